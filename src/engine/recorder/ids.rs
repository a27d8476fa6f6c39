//! Firmware's object IDs: a linear congruential generator whose one cycle visits all 65,536 values.

// Firmware computes in 32 bits and keeps the low 16, which depend only on the low 16 of these.
const MULTIPLIER: u16 = 1_664_525_u32 as u16;
const INCREMENT: u16 = 1_013_904_223_u32 as u16;
/// Undoes a multiplication by `MULTIPLIER`.
const INVERSE: u16 = 22_725;
/// Two takes of one boot are at most this many steps apart, if few were deleted between them. Two
/// unrelated IDs are as close once in 1,000 times.
const LONGEST_GAP: u16 = 32;
/// A boot is still known when this many of its first takes have been deleted.
const MOST_DELETED_FIRST: usize = 256;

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

/// Sorts the IDs of a card's takes into boots, each in the order of recording. The boots themselves
/// come in no order. `highest_index` is that of any block on the card.
///
/// Each boot starts from the XOR of the blocks' indexes, a small number. IDs that follow no such
/// number, as afsctl's random ones, come back one by one.
pub fn boots(ids: impl IntoIterator<Item = u16>, highest_index: u16) -> Vec<Vec<u16>> {
    // Longer takes than the card has now may have been on it at the time.
    let seeds = (u32::from(highest_index) + 1).next_power_of_two().max(16);
    let mut ids: Vec<u16> = ids.into_iter().collect();
    ids.sort_by_cached_key(|&id| steps_between(0, id));
    let is_one_boot = |run: &[u16]| {
        let span = usize::from(steps_between(run[0], run[run.len() - 1]));
        let earlier = std::iter::successors(Some(run[0]), |&id| Some(id_before(id)));
        span <= usize::from(LONGEST_GAP) + 4 * run.len()
            && earlier.skip(1).take(MOST_DELETED_FIRST).any(|id| u32::from(id) < seeds)
    };
    let mut boots = Vec::new();
    for run in ids.chunk_by(|&id, &next| steps_between(id, next) <= LONGEST_GAP) {
        if run.len() > 1 && is_one_boot(run) {
            boots.push(run.to_vec());
        } else {
            boots.extend(run.iter().map(|&id| vec![id]));
        }
    }
    boots
}

fn id_before(id: u16) -> u16 {
    id.wrapping_sub(INCREMENT).wrapping_mul(INVERSE)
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

    #[test]
    fn ids_are_sorted_into_their_boots() {
        let boot = |seed| std::iter::successors(Some(seed), |&id| Some(id_after(id))).skip(1);
        let monday: Vec<u16> = boot(0).step_by(3).take(4).collect();
        let tuesday: Vec<u16> = boot(5).skip(40).take(3).collect();
        let mut ids = [&monday[..], &tuesday, &[4660, id_after(4660)]].concat();
        ids.sort_unstable();
        let found = boots(ids, 7);
        assert!(found.contains(&monday) && found.contains(&tuesday), "{found:?}");
        assert_eq!(found.len(), 4);
    }
}
