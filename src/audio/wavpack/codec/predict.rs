//! Residuals to samples, which the format calls decorrelation.
//!
//! Each pass adds a weighted guess to every value, and nudges the weight towards what would have done
//! better. Its term says where the guess comes from. Each kind of term has a loop of its own.

use std::cell::Cell;
use std::hint::select_unpredictable;

use super::logarithm::signed_of;

/// The frames that a pass may look back. A buffer has room for them before its first frame.
pub const HISTORY_FRAMES: usize = 8;
const MAX_PASSES: usize = 16;
/// The weight that stands for 1.
const UNITY: i64 = 1024;

#[derive(Clone, Copy)]
enum Term {
    /// The sample so many frames before.
    Back(usize),
    /// The line through the last two samples.
    Slope,
    /// The same at half the slope.
    HalfSlope,
    /// Left from the last right, and right from this left.
    LeftLeads,
    /// Right from the last left, and left from this right.
    RightLeads,
    /// Each from the other's last.
    Swapped,
}

#[derive(Clone, Copy)]
struct Pass<const C: usize> {
    term: Term,
    /// How far one sample nudges a weight.
    nudge: i64,
    weights: [i64; C],
    /// The frames before the block, oldest first.
    history: [[i32; C]; HISTORY_FRAMES],
}

/// The passes of a block, in the encoder's order.
pub struct Predictor<const C: usize> {
    passes: [Pass<C>; MAX_PASSES],
    count: usize,
}

impl<const C: usize> Predictor<C> {
    /// From the bodies of three sub-blocks. The later passes may go without weights or history.
    pub fn new(terms: &[u8], weights: &[u8], history: &[u8]) -> Option<Self> {
        let blank = Pass {
            term: Term::Slope,
            nudge: 0,
            weights: [0; C],
            history: [[0; C]; HISTORY_FRAMES],
        };
        let mut passes = [blank; MAX_PASSES];
        let mut weights = weights.as_chunks::<C>().0.iter();
        let mut words = history.as_chunks::<2>().0;
        for (pass, &byte) in passes.get_mut(..terms.len())?.iter_mut().zip(terms) {
            pass.nudge = (byte >> 5).into();
            pass.term = match i32::from(byte & 0x1f) - 5 {
                frames @ 1..=8 => Term::Back(frames as usize),
                17 => Term::Slope,
                18 => Term::HalfSlope,
                -1 if C == 2 => Term::LeftLeads,
                -2 if C == 2 => Term::RightLeads,
                -3 if C == 2 => Term::Swapped,
                _ => return None,
            };
            if let Some(stored) = weights.next() {
                pass.weights = stored.map(|byte| weight_of(byte).into());
            }
            if !words.is_empty() {
                pass.read_history(&mut words)?;
            }
        }
        Some(Self { passes, count: terms.len() })
    }

    /// Turns the residuals that follow [`HISTORY_FRAMES`] in `buffer` into samples.
    ///
    /// `errors` are what the lossy values lack, for a block in which the exact sample of one channel
    /// predicts the other's. They are kept true.
    pub fn run(&self, buffer: &mut [[i32; C]], mut errors: Option<&mut [[i32; C]]>) {
        for pass in self.passes[..self.count].iter().rev() {
            let frames = &mut buffer[HISTORY_FRAMES..];
            match (pass.term, errors.as_deref_mut()) {
                (Term::Back(1), _) => pass.extrapolate(frames, |last, _| last),
                (Term::Back(distance), _) => pass.look_back(buffer, distance),
                (Term::Slope, _) => pass.extrapolate(frames, |last, older| 2 * last - older),
                (Term::HalfSlope, _) => {
                    pass.extrapolate(frames, |last, older| (3 * last - older) >> 1)
                }
                (Term::LeftLeads, None) => pass.lead::<0>(frames),
                (Term::RightLeads, None) => pass.lead::<1>(frames),
                (Term::LeftLeads, Some(errors)) => pass.lead_with_errors::<0>(frames, errors),
                (Term::RightLeads, Some(errors)) => pass.lead_with_errors::<1>(frames, errors),
                (Term::Swapped, _) => pass.swap(frames),
            }
        }
    }
}

impl<const C: usize> Pass<C> {
    fn read_history(&mut self, words: &mut &[[u8; 2]]) -> Option<()> {
        const LAST: usize = HISTORY_FRAMES - 1;
        let mut next = || words.split_off_first().copied().map(signed_of);
        match self.term {
            Term::Back(frames) => {
                for sample in self.history[HISTORY_FRAMES - frames..].as_flattened_mut() {
                    *sample = next()?;
                }
            }
            Term::Slope | Term::HalfSlope => {
                for channel in 0..C {
                    self.history[LAST][channel] = next()?;
                    self.history[LAST - 1][channel] = next()?;
                }
            }
            // Each channel stores what predicts it, which is the other's sample.
            Term::LeftLeads | Term::RightLeads | Term::Swapped => {
                for sample in self.history[LAST].iter_mut().rev() {
                    *sample = next()?;
                }
            }
        }
        Some(())
    }

    fn frame_before(&self, distance: usize) -> [i64; C] {
        self.history[HISTORY_FRAMES - distance].map(i64::from)
    }

    /// Adds the weighted `guess` to `value`, adapts the weight, and returns the sum.
    #[inline(always)]
    fn apply(&self, weight: &mut i64, guess: i64, value: &mut i32) -> i64 {
        let residual = i64::from(*value);
        let sum = residual.wrapping_add(weigh(*weight, guess));
        let agreement = guess.wrapping_mul(residual);
        let up = select_unpredictable(agreement > 0, self.nudge, agreement);
        *weight += select_unpredictable(agreement < 0, -self.nudge, up);
        *value = sum as i32;
        (*value).into()
    }

    /// The same for a guess from the other channel, whose weight stays within ±1.
    #[inline(always)]
    fn apply_across(&self, weight: &mut i64, guess: i64, value: &mut i32) -> i64 {
        let sum = self.apply(weight, guess, value);
        *weight = (*weight).clamp(-UNITY, UNITY);
        sum
    }

    #[inline(never)]
    fn extrapolate(&self, frames: &mut [[i32; C]], guess: impl Fn(i64, i64) -> i64) {
        let mut weights = self.weights;
        let (mut last, mut older) = (self.frame_before(1), self.frame_before(2));
        for frame in frames {
            for channel in 0..C {
                let guess = guess(last[channel], older[channel]);
                older[channel] = last[channel];
                last[channel] = self.apply(&mut weights[channel], guess, &mut frame[channel]);
            }
        }
    }

    #[inline(never)]
    fn look_back(&self, buffer: &mut [[i32; C]], distance: usize) {
        let mut weights = self.weights;
        buffer[..HISTORY_FRAMES].copy_from_slice(&self.history);
        let cells = Cell::from_mut(buffer).as_slice_of_cells();
        for (earlier, cell) in
            cells[HISTORY_FRAMES - distance..].iter().zip(&cells[HISTORY_FRAMES..])
        {
            let (earlier, mut frame) = (earlier.get(), cell.get());
            for channel in 0..C {
                self.apply(&mut weights[channel], earlier[channel].into(), &mut frame[channel]);
            }
            cell.set(frame);
        }
    }

    #[inline(never)]
    fn swap(&self, frames: &mut [[i32; C]]) {
        let mut weights = self.weights;
        let mut last = self.frame_before(1);
        for frame in frames {
            let guesses = last;
            for channel in 0..C {
                let guess = guesses[C - 1 - channel];
                last[channel] =
                    self.apply_across(&mut weights[channel], guess, &mut frame[channel]);
            }
        }
    }

    #[inline(never)]
    fn lead<const LEADER: usize>(&self, frames: &mut [[i32; C]]) {
        let (leader, follower) = (LEADER % C, (LEADER + 1) % C);
        let mut weights = self.weights;
        let mut guess = self.frame_before(1)[follower];
        for frame in frames {
            guess = self.apply_across(&mut weights[leader], guess, &mut frame[leader]);
            guess = self.apply_across(&mut weights[follower], guess, &mut frame[follower]);
        }
    }

    #[inline(never)]
    fn lead_with_errors<const LEADER: usize>(
        &self,
        frames: &mut [[i32; C]],
        errors: &mut [[i32; C]],
    ) {
        let (leader, follower) = (LEADER % C, (LEADER + 1) % C);
        let mut weights = self.weights;
        let mut guess = self.frame_before(1)[follower];
        for (frame, errors) in frames.iter_mut().zip(errors) {
            guess = self.apply_across(&mut weights[leader], guess, &mut frame[leader]);
            let exact = guess + i64::from(errors[leader]);
            let passed_on = weigh(weights[follower], exact) - weigh(weights[follower], guess);
            errors[follower] = errors[follower].wrapping_add(passed_on as i32);
            guess = self.apply_across(&mut weights[follower], guess, &mut frame[follower]);
        }
    }
}

/// A weight as it is stored, in eight bits.
pub fn weight_of(byte: u8) -> i32 {
    let weight = 8 * i32::from(byte.cast_signed());
    weight + (weight.max(0) + 64) / 128
}

/// `value` times a weight with ten bits of fraction, rounded.
#[inline(always)]
pub fn weigh(weight: i64, value: i64) -> i64 {
    weight.wrapping_mul(value).wrapping_add(UNITY / 2) >> 10
}
