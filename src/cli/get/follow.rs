//! Keeps up with a take that another process is recording.

use std::io::{Seek, SeekFrom, Take, Write};
use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;

use crate::cli::kit::outlet::Outlet;
use crate::cli::kit::signals;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::ledger::Key;
use crate::{Error, Object, ObjectState, Reader};

const POLL: Duration = Duration::from_millis(100);

/// Copies what comes after the reader's position, until the take ends or a signal does. What was
/// copied until then is kept.
pub fn keep_up(
    object: &mut Object,
    stream: u8,
    reader: &mut Take<Reader>,
    outlet: &mut Outlet,
) -> Result<()> {
    while object.state() == ObjectState::Recording && reader.limit() > 0 {
        outlet.flush()?;
        sleep(POLL);
        if signals::take_as_answered() {
            break;
        }
        *object = look_again(object)?;
        let position = reader.get_mut().stream_position()?;
        *reader.get_mut() = object.reader(stream)?;
        reader.get_mut().seek(SeekFrom::Start(position))?;
        outlet.copy_from(reader)?;
    }
    Ok(())
}

/// The whole table is read again only if the take may have gone on in another block.
fn look_again(object: &Object) -> Result<Object> {
    let first = object.chain().map(|chain| chain.first().clone()).ok_or(Error::Removed)?;
    let find = || {
        object.card.object(Key::Block(first.block)).filter(|it| it.id() == Some(first.header.id))
    };
    let grown =
        find().filter(|now| now.state() == ObjectState::Recording && !is_at_a_block_end(now));
    Ok(grown
        .or_else(|| {
            object.card.reload();
            find()
        })
        .ok_or(Error::Removed)?)
}

fn is_at_a_block_end(object: &Object) -> bool {
    let card = &object.card;
    let survey = |link| {
        Survey::of(&mut Window::new(card.disk.clone()), &card.geometry, link, Depth::Growing)
    };
    object.chain().is_none_or(|chain| survey(chain.last()).stop != Stop::Erased)
}
