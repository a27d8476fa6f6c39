//! Residuals to samples, which the format calls decorrelation.
//!
//! Each pass adds a weighted guess to every value, and nudges the weight towards what would have done
//! better. Its term says where the guess comes from. Blocks may differ in their terms: a pass runs
//! over all lanes, and those that do not have it keep a weight of 0, which changes nothing.

use super::logarithm::signed_of;
use super::vector::{LANES, Register, Vector, mask};

/// The frames that a pass may look back. A buffer has room for them before its first frame.
pub const HISTORY_FRAMES: usize = 8;
/// The place of the latest frame in a history.
const LAST: usize = HISTORY_FRAMES - 1;
const MAX_PASSES: usize = 16;
/// The weight that stands for 1.
const UNITY: i32 = 1024;

/// One sample of every channel in every lane.
pub type SampleFrame<R, const C: usize> = [Vector<R>; C];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    /// The sample so many frames before.
    Back(u8),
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

impl Term {
    fn of(byte: u8, channels: usize) -> Option<Self> {
        match i32::from(byte & 0x1f) - 5 {
            frames @ 1..=8 => Some(Self::Back(frames as u8)),
            17 => Some(Self::Slope),
            18 => Some(Self::HalfSlope),
            -1 if channels == 2 => Some(Self::LeftLeads),
            -2 if channels == 2 => Some(Self::RightLeads),
            -3 if channels == 2 => Some(Self::Swapped),
            _ => None,
        }
    }
}

struct Pass<R, const C: usize> {
    /// Its place among the passes of a block, in the encoder's order.
    place: usize,
    term: Term,
    is_used: [bool; LANES],
    /// How far one sample nudges a weight.
    nudges: Vector<R>,
    weights: [Vector<R>; C],
    /// The last frames that it has made, oldest first.
    history: [SampleFrame<R, C>; HISTORY_FRAMES],
}

/// The passes of all lanes, by place and term.
pub struct Predictor<R, const C: usize> {
    passes: Vec<Pass<R, C>>,
    /// A mask of the lanes where the exact sample of one channel predicts the other's.
    errors_cross: Vector<R>,
}

impl<R: Register, const C: usize> Predictor<R, C> {
    pub fn new(zero: Vector<R>) -> Self {
        Self { passes: Vec::new(), errors_cross: zero }
    }

    /// Starts `lane` on the bodies of three sub-blocks. Later passes may lack weights or history.
    pub fn load(
        &mut self,
        lane: usize,
        [terms, weights, history]: [&[u8]; 3],
        errors_cross: bool,
    ) -> Option<()> {
        self.idle(lane);
        if terms.len() > MAX_PASSES {
            return None;
        }
        self.errors_cross[lane] = mask(errors_cross);
        let mut weights = weights.as_chunks::<C>().0.iter();
        let mut words = history.as_chunks::<2>().0;
        for (place, &byte) in terms.iter().enumerate() {
            let pass = self.pass_at(place, Term::of(byte, C)?);
            pass.is_used[lane] = true;
            pass.nudges[lane] = (byte >> 5).into();
            for (own, &stored) in pass.weights.iter_mut().zip(weights.next().unwrap_or(&[0; C])) {
                own[lane] = weight_of(stored);
            }
            pass.read_history(lane, &mut words)?;
        }
        Some(())
    }

    /// Takes `lane` out of every pass.
    pub fn idle(&mut self, lane: usize) {
        for pass in &mut self.passes {
            pass.is_used[lane] = false;
            pass.nudges[lane] = 0;
            pass.weights.iter_mut().for_each(|weights| weights[lane] = 0);
        }
    }

    fn pass_at(&mut self, place: usize, term: Term) -> &mut Pass<R, C> {
        let found = self.passes.binary_search_by_key(&(place, term), |it| (it.place, it.term));
        let index = found.unwrap_or_else(|index| {
            let zero = self.errors_cross.fill(0);
            let (weights, history) = ([zero; C], [[zero; C]; HISTORY_FRAMES]);
            let pass =
                Pass { place, term, is_used: [false; LANES], nudges: zero, weights, history };
            self.passes.insert(index, pass);
            index
        });
        &mut self.passes[index]
    }

    /// Turns the residuals that follow [`HISTORY_FRAMES`] in `buffer` into samples. `errors` are what
    /// the values of hybrid blocks lack, and are kept true.
    #[inline(always)]
    pub fn run(&mut self, buffer: &mut [SampleFrame<R, C>], errors: &mut [SampleFrame<R, C>]) {
        for pass in self.passes.iter_mut().rev() {
            if !pass.is_used.contains(&true) {
                continue;
            }
            buffer[..HISTORY_FRAMES].copy_from_slice(&pass.history);
            let frames = &mut buffer[HISTORY_FRAMES..];
            match pass.term {
                Term::Back(distance) => pass.look_back(buffer, distance.into()),
                Term::Slope => pass.extrapolate::<0>(frames),
                Term::HalfSlope => pass.extrapolate::<1>(frames),
                Term::LeftLeads => pass.lead::<0>(frames, errors, self.errors_cross),
                Term::RightLeads => pass.lead::<1>(frames, errors, self.errors_cross),
                Term::Swapped => pass.swap(frames),
            }
            pass.history.copy_from_slice(&buffer[buffer.len() - HISTORY_FRAMES..]);
        }
    }
}

impl<R: Register, const C: usize> Pass<R, C> {
    /// The history is all zeros if no `words` are left.
    fn read_history(&mut self, lane: usize, words: &mut &[[u8; 2]]) -> Option<()> {
        let is_stored = !words.is_empty();
        let mut next =
            || if is_stored { words.split_off_first().copied().map(signed_of) } else { Some(0) };
        match self.term {
            Term::Back(frames) => {
                let first = HISTORY_FRAMES - usize::from(frames);
                for samples in self.history[first..].as_flattened_mut() {
                    samples[lane] = next()?;
                }
            }
            Term::Slope | Term::HalfSlope => {
                for channel in 0..C {
                    self.history[LAST][channel][lane] = next()?;
                    self.history[LAST - 1][channel][lane] = next()?;
                }
            }
            // Each channel stores what predicts it, which is the other's sample.
            Term::LeftLeads | Term::RightLeads | Term::Swapped => {
                for samples in self.history[LAST].iter_mut().rev() {
                    samples[lane] = next()?;
                }
            }
        }
        Some(())
    }

    #[inline(always)]
    fn look_back(&mut self, buffer: &mut [SampleFrame<R, C>], distance: usize) {
        let (mut weights, nudges) = (self.weights, self.nudges);
        for index in HISTORY_FRAMES..buffer.len() {
            let guesses = buffer[index - distance];
            for channel in 0..C {
                apply(&mut weights[channel], nudges, guesses[channel], &mut buffer[index][channel]);
            }
        }
        self.weights = weights;
    }

    /// Follows the slope of the last two samples, after so many `HALVINGS`.
    #[inline(always)]
    fn extrapolate<const HALVINGS: i32>(&mut self, frames: &mut [SampleFrame<R, C>]) {
        let (mut weights, nudges) = (self.weights, self.nudges);
        let (mut last, mut older) = (self.history[LAST], self.history[LAST - 1]);
        for frame in frames {
            for channel in 0..C {
                let guess = last[channel] + ((last[channel] - older[channel]) >> HALVINGS);
                apply(&mut weights[channel], nudges, guess, &mut frame[channel]);
            }
            (last, older) = (*frame, last);
        }
        self.weights = weights;
    }

    #[inline(always)]
    fn swap(&mut self, frames: &mut [SampleFrame<R, C>]) {
        let (mut weights, nudges) = (self.weights, self.nudges);
        let mut last = self.history[LAST];
        for frame in frames {
            for channel in 0..C {
                let guess = last[C - 1 - channel];
                apply_across(&mut weights[channel], nudges, guess, &mut frame[channel]);
            }
            last = *frame;
        }
        self.weights = weights;
    }

    /// Where `errors_cross`, the leader's error passes on to the follower's.
    #[inline(always)]
    fn lead<const LEADER: usize>(
        &mut self,
        frames: &mut [SampleFrame<R, C>],
        errors: &mut [SampleFrame<R, C>],
        errors_cross: Vector<R>,
    ) {
        let (leader, follower) = (LEADER % C, (LEADER + 1) % C);
        let (mut weights, nudges) = (self.weights, self.nudges);
        let mut guess = self.history[LAST][follower];
        let do_any_cross = errors_cross.any();
        for (frame, errors) in frames.iter_mut().zip(errors) {
            apply_across(&mut weights[leader], nudges, guess, &mut frame[leader]);
            guess = frame[leader];
            if do_any_cross {
                let exact = guess + (errors[leader] & errors_cross);
                let passed_on = weigh(weights[follower], exact) - weigh(weights[follower], guess);
                errors[follower] = errors[follower] + passed_on;
            }
            apply_across(&mut weights[follower], nudges, guess, &mut frame[follower]);
            guess = frame[follower];
        }
        self.weights = weights;
    }
}

/// Adds the weighted `guess` to `value`, and adapts the weight.
#[inline(always)]
fn apply<R: Register>(
    weight: &mut Vector<R>,
    nudge: Vector<R>,
    guess: Vector<R>,
    value: &mut Vector<R>,
) {
    let residual = *value;
    *value = residual + weigh(*weight, guess);
    let nudge = nudge & !(guess.equals(0) | residual.equals(0));
    *weight = *weight + nudge.negated_if((guess ^ residual) >> 31);
}

/// The same for a guess from the other channel, whose weight stays within ±1.
#[inline(always)]
fn apply_across<R: Register>(
    weight: &mut Vector<R>,
    nudge: Vector<R>,
    guess: Vector<R>,
    value: &mut Vector<R>,
) {
    apply(weight, nudge, guess, value);
    *weight = weight.max(-UNITY).min(UNITY);
}

/// A weight as it is stored, in eight bits.
pub fn weight_of(byte: u8) -> i32 {
    let weight = 8 * i32::from(byte.cast_signed());
    weight + (weight.max(0) + 64) / 128
}

/// `value` times a weight with ten bits of fraction, rounded. In two parts, it fits 32 bits.
#[inline(always)]
pub fn weigh<R: Register>(weight: Vector<R>, value: Vector<R>) -> Vector<R> {
    weight * (value >> 10) + ((weight * (value & (UNITY - 1)) + UNITY / 2) >> 10)
}
