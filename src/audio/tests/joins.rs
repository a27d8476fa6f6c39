//! Joins in WavPack streams, true and false.

use super::wavpack::{bare, block_starts};
use crate::audio::wavpack::{Compression, Proof, Sides, judge_join};

fn judge(before: &[u8], after: &[u8]) -> Proof {
    judge_join(&[Sides { before, after }])
}

#[test]
fn the_crc_proves_a_true_join_and_refutes_that_of_another_take() {
    let (_, [own, _]) = bare(5000, 1, Compression::Lossless);
    let (_, [stale, _]) = bare(5000, 2, Compression::Lossless);
    let starts = block_starts(&own);
    for join in (starts[1] + 32..starts[2] - 8).step_by(97) {
        assert_eq!(judge(&own[100..join], &own[join..]), Proof::Proved, "{join}");
        assert_eq!(judge(&own[100..join], &stale[join..]), Proof::Refuted, "{join}");
        assert_eq!(judge(&own[..join], &own[join..join + 4]), Proof::Unknown, "{join}");
    }
    for join in starts[2]..starts[2] + 32 {
        assert_ne!(judge(&own[..join], &own[join..]), Proof::Refuted, "{join}");
    }
    assert_eq!(judge(&own[..starts[2]], &own[starts[4]..]), Proof::Refuted);
    assert_eq!(judge(&own[..starts[2]], &stale[starts[2] + 50..]), Proof::Refuted);
    assert_eq!(judge(&[7; 5000], &[9; 5000]), Proof::Unknown);
}

#[test]
fn one_wrong_bit_refutes_no_true_join() {
    let (_, streams) = bare(4000, 1, Compression::Hybrid);
    for sound in streams {
        let starts = block_starts(&sound);
        for (block, depth) in [(1, 10), (1, 300), (3, 300)] {
            let join = starts[block] + depth;
            for bit in starts.iter().flat_map(|start| start * 8..(start + 36) * 8) {
                let mut bytes = sound.clone();
                bytes[bit / 8] ^= 1 << (bit % 8);
                assert_ne!(judge(&bytes[..join], &bytes[join..]), Proof::Refuted, "{join} {bit}");
            }
        }
    }
}
