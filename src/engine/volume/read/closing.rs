//! Tells a take that its writer finished from one that a repair closed after a power cut.

use super::object::Object;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::layout::SECTOR;
use crate::layout::chunk::TAG_LEN;

impl Object {
    /// Whether its writer came to the end, so that it should be as long as its content says.
    ///
    /// A repair leaves no mark, since it may add nothing to a take. But a power cut loses whole
    /// sectors, so a repaired take ends where a sector does, less a tag that promised more. About 1 in
    /// 100 finished takes ends there by chance.
    pub(crate) fn was_finished(&self) -> bool {
        let Some(chain) = self.chain() else { return true };
        if !chain.closed {
            return false;
        }
        // afsctl seals what it finishes, and its live recording can stop at any byte.
        if self.card.state().was_stored_by_afsctl(chain.first().block) {
            return chain.seal.is_some();
        }
        let geometry = &self.card.geometry;
        let mut window = Window::new(self.card.disk.clone());
        let survey = Survey::of(&mut window, geometry, chain.last(), Depth::Quick);
        let shape = geometry.shape(chain.last().header.version);
        let ends_with_a_sector = (survey.at + TAG_LEN) % SECTOR as u32 <= TAG_LEN;
        // The end chunk had no room behind the data, so it was moved on or the data was trimmed.
        let had_no_room = survey.last.is_none() || survey.at + shape.room_for_end() >= shape.limit;
        !ends_with_a_sector && !had_no_room
    }
}
