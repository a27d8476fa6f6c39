//! How often the best reading of an ambiguous take is wrong, beside firmware's choice.

use fastrand::Rng;

use super::recorder::Recorder;
use super::sound::{FORMAT, Signal};
use crate::testing::firmware::Take;
use crate::testing::proof::rig::{KIB, Kind, get};
use crate::testing::proof::rounds;
use crate::{DoubtKind, ObjectState};

/// Later the stale blocks have settled at the card's end, and the lowest are nearly always right.
const TAKES_ON_A_CARD: usize = 60;

#[derive(Debug, Default)]
struct Score {
    ambiguous: usize,
    wrong_by_lowest_block: usize,
    wrong: usize,
    /// Those in which the sound clearly favoured every choice.
    sure: usize,
    sure_and_wrong: usize,
    /// Takes that only one chain fits, and those of them that a rough join put in doubt.
    honest: usize,
    honest_and_doubted: usize,
}

fn trial(signal: Signal) -> Score {
    let mut score = Score::default();
    let mut dice = Rng::with_seed(1);
    let kind = Kind::new(16 * KIB, 8, 48);
    let mut recorder = Recorder::new(kind);
    let mut takes = 0_usize;
    while score.ambiguous < 300 * rounds() as usize {
        takes += 1;
        if takes.is_multiple_of(TAKES_ON_A_CARD) {
            recorder = Recorder::new(kind);
        }
        let id = dice.u16(1..=8);
        let frames = dice.usize(9000..40_000);
        let samples = signal.samples(&mut dice, frames);
        recorder.delete(id);
        if !recorder.record(&Take::new(id, &samples, 960)) {
            continue;
        }
        let unheard = recorder.look_up(id);
        let heard = unheard.assuming(0, FORMAT.parse().unwrap()).unwrap();
        if unheard.state() != ObjectState::Ambiguous {
            score.honest += 1;
            score.honest_and_doubted += usize::from(heard.state() == ObjectState::Ambiguous);
            continue;
        }
        let is_wrong = get(&heard, 0).unwrap() != samples;
        let is_sure = heard.doubts().all(|doubt| doubt.kind() == DoubtKind::Favoured);
        score.ambiguous += 1;
        score.wrong_by_lowest_block += usize::from(get(&unheard, 0).unwrap() != samples);
        score.wrong += usize::from(is_wrong);
        score.sure += usize::from(is_sure);
        score.sure_and_wrong += usize::from(is_sure && is_wrong);
    }
    println!("{signal:?}: {score:?}");
    score
}

#[test]
fn sound_settles_most_of_what_firmware_gets_wrong() {
    for signal in [Signal::Speech, Signal::Music] {
        let score = trial(signal);
        assert!(3 * score.wrong < score.wrong_by_lowest_block, "{score:?}");
        assert!(50 * score.sure_and_wrong < score.sure, "{score:?}");
    }
}

#[test]
fn noise_is_read_no_worse_than_by_firmware() {
    for signal in [Signal::RoomTone, Signal::WhiteNoise] {
        let score = trial(signal);
        assert!(score.wrong <= score.wrong_by_lowest_block, "{score:?}");
        assert_eq!(score.honest_and_doubted, 0);
    }
}
