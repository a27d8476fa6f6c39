//! Round times along the bottom of a waveform.

use super::Waveform;
use crate::audio::format::clock;

/// Distances between ticks, in microseconds: decimal below a second, and as on a clock above.
fn steps() -> impl Iterator<Item = u128> {
    let decimal = |exponent| [1, 2, 5].map(|digit| digit * 10u128.pow(exponent));
    let seconds =
        [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].map(|count| count * 1_000_000);
    let hours = (0..17).flat_map(decimal).map(|count| count * 3_600_000_000);
    (0..6).flat_map(decimal).chain(seconds).chain(hours)
}

impl Waveform {
    /// Each tick's place from 0 to 1 and its label, on an axis that is `width` letters long.
    pub(super) fn ticks(&self, width: usize) -> Vec<(f64, String)> {
        let rate = u128::from(self.format.sample_rate.max(1));
        let microseconds = |frame| u128::from(frame) * 1_000_000 / rate;
        let start = microseconds(self.frames.start);
        let end = microseconds(self.frames.end);
        let span = (end - start).max(1);
        let label = |time: u128, step: u128| {
            let decimals = 6u32.saturating_sub(step.ilog10());
            clock(time / 10u128.pow(6 - decimals), decimals)
        };
        let has_room =
            |&step: &u128| step * width as u128 >= span * (label(end, step).len() as u128 + 4);
        let Some(step) = steps().find(has_room) else { return Vec::new() };
        (start.div_ceil(step)..=end / step)
            .map(|count| ((count * step - start) as f64 / span as f64, label(count * step, step)))
            .collect()
    }
}
