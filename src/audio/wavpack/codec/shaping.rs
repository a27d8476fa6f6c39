//! Takes out the noise that a hybrid encoder fed back into the samples to shape its error.

use super::logarithm::signed_of;
use super::predict::{weigh, weight_of};
use super::vector::{Register, Vector, mask};

pub struct NoiseShaper<R, const C: usize> {
    /// What each channel's last sample feeds into the next.
    feedback: [Vector<R>; C],
    /// With 16 more bits of fraction than a predictor's weight.
    weights: [Vector<R>; C],
    slopes: [Vector<R>; C],
    /// A mask of the lanes where, under a negative weight, the noise itself is fed back too.
    is_recursive: Vector<R>,
}

impl<R: Register, const C: usize> NoiseShaper<R, C> {
    pub fn new(zero: Vector<R>) -> Self {
        let zeros = [zero; C];
        Self { feedback: zeros, weights: zeros, slopes: zeros, is_recursive: zero }
    }

    /// Starts `lane` on the body of a correction's sub-block for shaping, which is empty for no noise.
    /// Only the oldest streams keep `feedback` elsewhere, and their body has nothing but two weights.
    pub fn load(
        &mut self,
        lane: usize,
        body: &[u8],
        mut feedback: [i32; C],
        is_recursive: bool,
    ) -> Option<()> {
        let (mut weights, mut slopes) = ([0; C], [0; C]);
        match body.len() {
            0 => {}
            2 => weights = std::array::from_fn(|channel| weight_of(body[channel]) << 16),
            _ => {
                let (pairs, rest) = body.as_chunks::<2>().0.split_at_checked(2 * C)?;
                feedback = std::array::from_fn(|channel| signed_of(pairs[2 * channel]));
                weights = std::array::from_fn(|channel| signed_of(pairs[2 * channel + 1]));
                if let Ok(words) = <[[u8; 2]; C]>::try_from(rest) {
                    slopes = words.map(signed_of);
                }
            }
        }
        for channel in 0..C {
            self.feedback[channel][lane] = feedback[channel];
            self.weights[channel][lane] = weights[channel];
            self.slopes[channel][lane] = slopes[channel];
        }
        self.is_recursive[lane] = mask(is_recursive);
        Some(())
    }

    /// The noise in a channel's next sample, whose lossy form is `error` below its corrected one.
    #[inline(always)]
    pub fn next(&mut self, channel: usize, error: Vector<R>) -> Vector<R> {
        self.weights[channel] = self.weights[channel] + self.slopes[channel];
        let (weight, feedback) = (self.weights[channel] >> 16, self.feedback[channel]);
        let noise = error.fill(0) - weigh(weight, feedback);
        let is_fed_back = (weight >> 31) & self.is_recursive;
        // Rounding alone would keep a small noise up for ever.
        let noise = noise - (noise.max(-1).min(1) & noise.equals(feedback) & is_fed_back);
        self.feedback[channel] = (noise & is_fed_back) - error;
        noise
    }
}
