//! One channel of a run of frames, and its lowest and highest sample.

use crate::audio::encoding::Encoding;

const FULL_SCALE: f64 = 2_147_483_648.0;

#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub frames: &'a [u8],
    pub frame_bytes: usize,
    /// Where the channel's sample starts in each frame.
    pub offset: usize,
}

impl Column<'_> {
    /// With full scale at 1.
    pub fn values(self, encoding: Encoding) -> impl Iterator<Item = f64> {
        self.frames
            .chunks_exact(self.frame_bytes)
            .map(move |it| encoding.decode(&it[self.offset..]))
    }

    /// The lowest and highest value. The usual encodings are compared as integers, which is
    /// several times quicker.
    pub fn extremes(self, encoding: Encoding) -> (f64, f64) {
        let scaled =
            |[low, high]: [i32; 2]| (f64::from(low) / FULL_SCALE, f64::from(high) / FULL_SCALE);
        match encoding {
            Encoding::S16Le => scaled(self.range(|[a, b]| i32::from_le_bytes([0, 0, a, b]))),
            Encoding::S24Le | Encoding::S24In32Le => {
                scaled(self.range(|[a, b, c]| i32::from_le_bytes([0, a, b, c])))
            }
            Encoding::S32Le => scaled(self.range(i32::from_le_bytes)),
            Encoding::F32Le => {
                let ends = self.range(|bytes| in_order(i32::from_le_bytes(bytes)));
                match ends.map(|end| f32::from_bits(in_order(end).cast_unsigned())) {
                    [low, high] if low.is_nan() || high.is_nan() => {
                        self.extremes_by_value(encoding)
                    }
                    ends => ends.map(|end| encoding.decode(&end.to_le_bytes())).into(),
                }
            }
            _ => self.extremes_by_value(encoding),
        }
    }

    fn extremes_by_value(self, encoding: Encoding) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
        self.values(encoding).fold((f64::MAX, f64::MIN), widen)
    }

    fn range<const WIDTH: usize>(self, number: impl Fn([u8; WIDTH]) -> i32) -> [i32; 2] {
        let mut low = i32::MAX;
        let mut high = i32::MIN;
        for frame in self.frames.chunks_exact(self.frame_bytes) {
            let Some(&bytes) = frame[self.offset..].first_chunk() else { break };
            low = low.min(number(bytes));
            high = high.max(number(bytes));
        }
        [low, high]
    }
}

/// The bits of a float as an integer that sorts as the float does, and back again.
fn in_order(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}
