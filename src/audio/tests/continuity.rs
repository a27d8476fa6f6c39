use std::f64::consts::TAU;

use crate::audio::{Continuity, Encoding, JOIN_BYTES, PcmFormat};

#[test]
fn the_true_continuation_costs_least_wherever_the_join_falls() {
    let mut random = fastrand::Rng::with_seed(1);
    let format: PcmFormat = "s24le:48000:2".parse().unwrap();
    for level in [4e6, 4e3] {
        let sample = |index: i32| {
            let tone = |hertz: f64| (TAU * hertz * f64::from(index / 2) / 48000.0).sin();
            let value = tone(217.3) + 0.5 * tone(1371.9) + 0.05 * random.f64();
            ((value * level) as i32).to_le_bytes().into_iter().take(3)
        };
        let bytes: Vec<u8> = (0..40_000).flat_map(sample).collect();
        for join in 9000..9006 {
            let cost =
                |at: usize| Continuity::of(&format, join as u64, &bytes[..join], &bytes[at..]).cost;
            assert!(cost(join) < 1.0, "{}", cost(join));
            assert!((1..15).all(|step| cost(join + step * 6006) > cost(join)));
        }
    }
}

#[test]
fn every_input_has_a_finite_cost() {
    for encoding in Encoding::ALL {
        let format = PcmFormat { encoding, sample_rate: 8000, channels: 2 };
        for size in [0, 1, 5, 17, 40, JOIN_BYTES] {
            for (before, after) in [(0, 0), (0xff, 0x7f), (0, 0x7e)] {
                let cost =
                    Continuity::of(&format, 4099, &vec![before; size], &vec![after; size]).cost;
                assert!(cost.is_finite() && cost >= 0.0, "{encoding} {size}");
            }
        }
    }
}
