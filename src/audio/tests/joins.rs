//! Joins in WavPack streams, true and false.

use super::wavpack::{bare, block_starts};
use crate::audio::wavpack::{Compression, JoinProof, Sides, judge_join};

fn judge(before: &[u8], after: &[u8]) -> JoinProof {
    judge_join(&[Sides { before, after }])
}

#[test]
fn the_crc_proves_a_true_join_and_refutes_that_of_another_take() {
    let (_, [own, _]) = bare(5000, 1, Compression::Lossless);
    let (_, [stale, _]) = bare(5000, 3, Compression::Lossless);
    let starts = block_starts(&own);
    assert!(!block_starts(&stale).contains(&starts[2]));
    for join in (starts[1] + 32..starts[2] - 8).step_by(97) {
        assert_eq!(judge(&own[100..join], &own[join..]), JoinProof::Proved, "{join}");
        assert_eq!(judge(&own[100..join], &stale[join..]), JoinProof::Refuted, "{join}");
        assert_eq!(judge(&own[..join], &own[join..join + 4]), JoinProof::Unknown, "{join}");
    }
    for join in starts[2]..starts[2] + 32 {
        assert_ne!(judge(&own[..join], &own[join..]), JoinProof::Refuted, "{join}");
    }
    assert_eq!(judge(&own[..starts[2]], &own[starts[4]..]), JoinProof::Refuted);
    assert_eq!(judge(&own[..starts[2]], &stale[starts[2] + 50..]), JoinProof::Refuted);
    assert_eq!(judge(&[7; 5000], &[9; 5000]), JoinProof::Unknown);
}

#[test]
fn a_block_that_fails_before_one_that_fits_proves_nothing() {
    let (_, [mut bytes, _]) = bare(5000, 1, Compression::Lossless);
    let join = block_starts(&bytes)[1] + 200;
    bytes[join..join + 100].fill(0x5a);
    assert_eq!(judge(&bytes[..join], &bytes[join..]), JoinProof::Unknown);
}

#[test]
#[ignore = "a long sweep"]
fn one_wrong_bit_refutes_no_true_join() {
    let (_, streams) = bare(4000, 1, Compression::Hybrid);
    for sound in streams {
        let starts = block_starts(&sound);
        for (block, depth) in [(1, 10), (1, 300), (3, 300)] {
            let join = starts[block] + depth;
            for bit in starts.iter().flat_map(|start| start * 8..(start + 36) * 8) {
                let mut bytes = sound.clone();
                bytes[bit / 8] ^= 1 << (bit % 8);
                assert_ne!(
                    judge(&bytes[..join], &bytes[join..]),
                    JoinProof::Refuted,
                    "{join} {bit}"
                );
            }
        }
    }
}
