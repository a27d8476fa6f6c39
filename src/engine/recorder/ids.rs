//! Firmware's object IDs: a linear congruential generator whose one cycle visits all 65,536 values.

// Firmware computes in 32 bits and keeps the low 16, which depend only on the low 16 of these.
const MULTIPLIER: u16 = 1_664_525_u32 as u16;
const INCREMENT: u16 = 1_013_904_223_u32 as u16;

/// The generator's next value. Firmware passes over it if it is 0 or a live object's ID.
pub fn id_after(last: u16) -> u16 {
    last.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT)
}

/// How many steps of the generator lead from `from` to `to`. The takes of one boot are one step
/// apart, or a few where firmware passed over IDs that were in use.
pub fn steps_between(from: u16, to: u16) -> u16 {
    // A jump of 2^n steps keeps the value's bits below n and flips bit n. So each bit that still
    // differs, lowest first, calls for one such jump.
    let (mut value, mut steps) = (from, 0);
    let (mut multiplier, mut increment) = (MULTIPLIER, INCREMENT);
    for bit in (0..u16::BITS).map(|n| 1 << n) {
        if (value ^ to) & bit != 0 {
            value = value.wrapping_mul(multiplier).wrapping_add(increment);
            steps |= bit;
        }
        increment = increment.wrapping_mul(multiplier.wrapping_add(1));
        multiplier = multiplier.wrapping_mul(multiplier);
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_id_on_a_blank_card_is_firmwares() {
        assert_eq!(id_after(0), 62303);
    }

    #[test]
    fn steps_are_counted_all_the_way_round_the_cycle() {
        let mut id = 4660;
        for steps in 0..=u16::MAX {
            assert_eq!(steps_between(4660, id), steps);
            id = id_after(id);
        }
        assert_eq!(id, 4660);
    }
}
