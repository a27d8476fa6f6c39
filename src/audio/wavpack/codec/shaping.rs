//! Takes out the noise that a hybrid encoder fed back into the samples to shape its error.

use std::hint::select_unpredictable;

use super::logarithm::signed_of;
use super::predict::{weigh, weight_of};

pub struct NoiseShaper<const C: usize> {
    /// What each channel's last sample feeds into the next.
    feedback: [i32; C],
    /// With 16 more bits of fraction than a predictor's weight.
    weights: [i32; C],
    slopes: [i32; C],
    /// Under a negative weight, the noise itself is fed back too.
    is_recursive: bool,
}

impl<const C: usize> NoiseShaper<C> {
    /// From the body of a correction's sub-block for shaping. Only the oldest streams keep `feedback`
    /// elsewhere, and their sub-block has nothing but two weights.
    pub fn new(body: &[u8], feedback: [i32; C], is_recursive: bool) -> Option<Self> {
        let mut shaper = Self { feedback, weights: [0; C], slopes: [0; C], is_recursive };
        match body.len() {
            0 => {}
            2 => shaper.weights = std::array::from_fn(|channel| weight_of(body[channel]) << 16),
            _ => {
                let (pairs, slopes) = body.as_chunks::<2>().0.split_at_checked(2 * C)?;
                shaper.feedback = std::array::from_fn(|channel| signed_of(pairs[2 * channel]));
                shaper.weights = std::array::from_fn(|channel| signed_of(pairs[2 * channel + 1]));
                if let Ok(slopes) = <[[u8; 2]; C]>::try_from(slopes) {
                    shaper.slopes = slopes.map(signed_of);
                }
            }
        }
        Some(shaper)
    }

    /// The noise in a channel's next sample, whose lossy form is `error` below its corrected one.
    #[inline(always)]
    pub fn next(&mut self, channel: usize, error: i32) -> i32 {
        self.weights[channel] = self.weights[channel].wrapping_add(self.slopes[channel]);
        let weight = self.weights[channel] >> 16;
        let feedback = self.feedback[channel];
        let mut noise = (weigh(weight.into(), feedback.into()) as i32).wrapping_neg();
        self.feedback[channel] = error.wrapping_neg();
        if self.is_recursive && weight < 0 {
            // Rounding alone would keep a small noise up for ever.
            noise = select_unpredictable(noise == feedback, feedback - feedback.signum(), noise);
            self.feedback[channel] = noise.wrapping_sub(error);
        }
        noise
    }
}
