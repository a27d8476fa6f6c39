//! How well one run of samples continues another.
//!
//! A linear predictor is fitted to each side and run across the join, forwards and backwards. At a
//! true join it errs no more than it does within its own side, and knowing the other side helps it.

use super::PcmFormat;

/// How many bytes on either side of a join are looked at.
pub const JOIN_BYTES: usize = 4096;

/// The most taps of a predictor. It bounds the cost of a fit.
const MAX_ORDER: usize = 32;
/// Further channels are not scored, which bounds the cost of a join.
const MAX_CHANNELS: usize = 32;
/// A side's own error is measured over this many samples by the join, since speech changes quickly.
const NEARBY_SAMPLES: usize = 192;
/// The mean [`Continuity::cost`] of a true join. A join that cannot be scored is given it too.
const NEUTRAL: f64 = std::f64::consts::LN_2;

/// How many samples of a side its own predictor is fitted to.
const FITTED_SAMPLES: usize = 1024;
/// Errors are taken to follow Student's t with this many degrees, so that one outlier settles nothing.
const DEGREES: f64 = 6.0;
/// The [`Continuity::cost`] that a true join in steady noise seldom exceeds.
const ORDINARY_COST: f64 = 1.0;
/// What each unit of cost above `ORDINARY_COST` takes off the log odds of a join.
const COST_WEIGHT: f64 = 10.0;

/// Above this [`Continuity::gain`], a join is no jump, however sudden the sound is there.
const CARRIED_OVER: f64 = 2.0;

/// What the waveform says of a join.
#[derive(Clone, Copy, Debug)]
pub struct Continuity {
    /// Never negative, about 0.7 at a true join, and growing with the logarithm of the step.
    pub cost: f64,
    /// How much each side helps to predict the other, as a natural logarithm. In white noise it is 0.
    gain: f64,
}

impl Continuity {
    /// `position` is the join's distance in bytes from the first sample.
    pub fn of(format: &PcmFormat, position: u64, before: &[u8], after: &[u8]) -> Self {
        let known = before.len().min(position.min(JOIN_BYTES as u64) as usize);
        let after = &after[..after.len().min(JOIN_BYTES)];
        let bytes = [&before[before.len() - known..], after].concat();
        let width = format.encoding.bytes();
        let frame_bytes = format.frame_bytes() as usize;
        let phase = ((position - known as u64) % format.frame_bytes()) as usize;
        let floor = format.encoding.step().powi(2) / 12.0;

        let mut costs = Vec::new();
        let mut gains = Vec::new();
        for channel in 0..usize::from(format.channels).min(MAX_CHANNELS) {
            let first = (channel * width + frame_bytes - phase) % frame_bytes;
            let starts = (first..(bytes.len() + 1).saturating_sub(width)).step_by(frame_bytes);
            let mut samples: Vec<_> =
                starts.clone().map(|at| format.encoding.decode(&bytes[at..])).collect();
            // A sample that straddles the join belongs to neither side.
            let wholly_before = starts.clone().filter(|at| at + width <= known).count();
            let wholly_after = starts.filter(|&at| at >= known).count();
            for join in [wholly_before, wholly_after] {
                costs.extend(surprise(&samples, join, floor));
                gains.extend(gain(&samples, join, floor));
                samples.reverse();
            }
        }
        Self { cost: mean(&costs).unwrap_or(NEUTRAL), gain: mean(&gains).unwrap_or(0.0) }
    }

    /// The natural logarithm of how much likelier the samples are in one take than in two.
    pub fn odds(self) -> f64 {
        self.gain - COST_WEIGHT * (self.cost - ORDINARY_COST).max(0.0)
    }

    pub fn jumps_by_more_than(self, cost: f64) -> bool {
        self.cost > cost && self.gain < CARRIED_OVER
    }
}

fn mean(values: &[f64]) -> Option<f64> {
    if values.is_empty() { None } else { Some(values.iter().sum::<f64>() / values.len() as f64) }
}

/// The cost of `samples[join..]` to a predictor that has seen only what precedes them.
fn surprise(samples: &[f64], join: usize, floor: f64) -> Option<f64> {
    if join < 2 || join == samples.len() {
        return None;
    }
    let samples = centred(samples, &samples[..join])?;
    let order = (join / 6).clamp(1, MAX_ORDER);
    let predictor = BurgPredictor::fit(&samples[..join], order).pop()?;
    let power = |start: usize, count: usize| {
        let span = start..(start + count).min(samples.len());
        let squares = span.clone().map(|at| predictor.error(&samples, at).powi(2));
        squares.sum::<f64>() / span.len() as f64 + floor
    };
    let nearby = NEARBY_SAMPLES.min(join - order);
    let within = power(join - nearby, nearby);
    // Three spans, for three kinds of break: a step shows in the first samples, a tone out of phase
    // over the predictor's length, and another timbre or level for as long as it lasts.
    mean(&[3, MAX_ORDER, NEARBY_SAMPLES].map(|count| (power(join, count) / within).ln_1p()))
}

/// How much likelier the first of `samples[join..]` are, to their own predictor, once it may also
/// look back across the join. As a natural logarithm.
fn gain(samples: &[f64], join: usize, floor: f64) -> Option<f64> {
    let own = join..samples.len().min(join + FITTED_SAMPLES);
    let samples = centred(samples, &samples[own.clone()])?;
    let predictors =
        BurgPredictor::fit(&samples[own.clone()], (own.len() / 6).min(join).min(MAX_ORDER));
    // Schwarz's criterion keeps only the taps that earn their place: none, in white noise.
    let count = own.len() as f64;
    let length =
        |order: usize| count * (predictors[order].power + floor).ln() + count.ln() * order as f64;
    let order =
        (0..predictors.len()).min_by(|&one, &other| length(one).total_cmp(&length(other)))?;
    let likelihood = |order: usize, at: usize| {
        let power = predictors[order].power + floor;
        let relative = predictors[order].error(&samples, at).powi(2) / power;
        -(power.ln() + (DEGREES + 1.0) * (relative / DEGREES).ln_1p()) / 2.0
    };
    Some(
        (0..order).map(|seen| likelihood(order, join + seen) - likelihood(seen, join + seen)).sum(),
    )
}

/// `samples`, less the mean of `part`.
fn centred(samples: &[f64], part: &[f64]) -> Option<Vec<f64>> {
    let mean = mean(part)?;
    Some(samples.iter().map(|sample| sample - mean).collect())
}

struct BurgPredictor {
    /// Gives the error of a prediction. The first tap is 1.
    filter: Vec<f64>,
    /// The mean square of its errors in what it was fitted to.
    power: f64,
}

impl BurgPredictor {
    /// One of each order from 0 up, by Burg's method, which stays stable on short runs and pure tones.
    fn fit(samples: &[f64], highest_order: usize) -> Vec<Self> {
        let mut forward = samples.to_vec();
        let mut backward = samples.to_vec();
        let power =
            samples.iter().map(|sample| sample * sample).sum::<f64>() / samples.len() as f64;
        let mut predictors = vec![Self { filter: vec![1.0], power }];
        for order in 1..=highest_order {
            let mut product = 0.0;
            let mut energy = 0.0;
            for (ahead, behind) in forward[order..].iter().zip(&backward) {
                product += ahead * behind;
                energy += ahead * ahead + behind * behind;
            }
            if energy < f64::MIN_POSITIVE {
                break;
            }
            let reflection = -2.0 * product / energy;
            for (ahead, behind) in forward[order..].iter_mut().zip(&mut backward) {
                let was_ahead = *ahead;
                *ahead += reflection * *behind;
                *behind += reflection * was_ahead;
            }
            predictors.push(predictors[order - 1].extended(reflection));
        }
        predictors
    }

    fn extended(&self, reflection: f64) -> Self {
        let taps = || self.filter.iter().chain([&0.0]);
        let filter = taps().zip(taps().rev()).map(|(a, b)| a + reflection * b).collect();
        Self { filter, power: self.power * (1.0 - reflection * reflection).max(0.0) }
    }

    fn error(&self, samples: &[f64], at: usize) -> f64 {
        self.filter.iter().zip(samples[..=at].iter().rev()).map(|(tap, sample)| tap * sample).sum()
    }
}
