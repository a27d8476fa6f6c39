//! The body of an iXML or `bext` chunk, in a file whose sizes are right.

use super::input::FuzzInput;
use super::wav::{self, SELECTION, chunk};

/// Three channels of one byte at 48 kHz.
const FORMAT: &[u8] = b"\x01\0\x03\0\x80\xbb\0\0\x80\x32\x02\0\x03\0\x08\0";

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let id = *input.pick(&[b"iXML", b"bext"]);
    let selection = wav::selection(&mut input);
    let chunks = [chunk(b"fmt ", FORMAT), chunk(id, input.0), chunk(b"data", &[0x90; 96])];
    let file = chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat());
    wav::exercise(&wav::probe(&file).unwrap(), &file, &selection);
}

pub fn seeds() -> Vec<Vec<u8>> {
    let [take, ..] = wav::short_takes();
    let body = |id: &[u8]| {
        let mut rest = FuzzInput(&take[take.windows(4).position(|it| it == id).unwrap() + 4..]);
        let len = u32::from_le_bytes(rest.array());
        rest.take(len as usize)
    };
    let text = String::from_utf8_lossy(body(b"iXML"));
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let rarer = b"<BWFXML><SYNC_POINT_COUNT>1</SYNC_POINT_COUNT><SYNC_POINT><SYNC_POINT_TYPE>RELATIVE\
        </SYNC_POINT_TYPE><SYNC_POINT_LOW>5</SYNC_POINT_LOW><SYNC_POINT_EVENT_DURATION>99\
        </SYNC_POINT_EVENT_DURATION></SYNC_POINT><TIMECODE_RATE>30000/1001</TIMECODE_RATE>\
        <TIMECODE_FLAG>DF</TIMECODE_FLAG><BWF_TIME_REFERENCE_LOW>-1</BWF_TIME_REFERENCE_LOW>\
        <BWF_DESCRIPTION>sTRK1=a&amp;\nsTRK2=<![CDATA[\xe9]]></BWF_DESCRIPTION><LOUDNESS>1</LOUDNESS>\
        <TRACK><CHANNEL_INDEX>2</CHANNEL_INDEX></TRACK></BWFXML>";
    let bodies = [(0, body(b"iXML")), (0, &wide), (0, rarer), (1, body(b"bext"))];
    bodies.map(|(kind, body)| [&[kind], &SELECTION[..], body].concat()).into()
}
