//! Text that is not UTF-8, such as a title that was cut inside a character.
//!
//! Compositors take it, but `wl-proxy` drops the client. So each stray byte becomes `?`, which
//! keeps every length and offset. On the wire text looks like numbers, so its places are listed.

use std::ops::Range;

use wl_proxy::client::Client;
use wl_proxy::object::ObjectCoreApi;

use super::disguise::word;

/// The requests in which a program names or quotes something: the interface, the opcodes, and
/// how many arguments come before the text.
const TEXTS: &[(&str, &[u32], usize)] = &[
    ("xdg_toplevel", &[2, 3], 0),
    ("xdg_toplevel_icon_v1", &[1], 0),
    ("xdg_toplevel_tag_manager_v1", &[1, 2], 1),
    ("xdg_activation_token_v1", &[1], 0),
    ("xdg_activation_v1", &[2], 0),
    ("wl_shell_surface", &[8, 9], 0),
    ("zwlr_layer_shell_v1", &[0], 4),
    ("zwp_text_input_v1", &[5, 8], 0),
    ("zwp_text_input_v3", &[3], 0),
    ("zwp_input_method_v2", &[0, 1], 0),
    ("wl_data_source", &[0], 0),
    ("wl_data_offer", &[0], 1),
    ("wl_data_offer", &[1], 0),
    ("zwp_primary_selection_source_v1", &[0], 0),
    ("zwp_primary_selection_offer_v1", &[0], 0),
];

/// The bytes of the argument at `place`, if it looks like text and is not UTF-8.
fn broken(message: &[u8], place: usize) -> Option<Range<usize>> {
    let (start, length) = (4 * (place + 3), word(message, place + 2) as usize);
    let (&end, text) = message.get(start..)?.get(..length)?.split_last()?;
    (end == 0 && str::from_utf8(text).is_err()).then_some(start..start + text.len())
}

/// Whether a message may need [`mend`]. Numbers can look that way too.
pub fn is_doubtful(message: &[u8]) -> bool {
    (0..=4).any(|place| broken(message, place).is_some())
}

/// Mends the text of one of the client's requests, if it has any.
pub fn mend(message: &mut [u8], client: &Client) -> Option<()> {
    let (mut objects, opcode) = (Vec::new(), word(message, 1) & 0xffff);
    client.objects(&mut objects);
    let object = (objects.iter()).find(|it| it.client_id() == Some(word(message, 0)))?;
    let interface = object.interface().name();
    let listed = (TEXTS.iter()).find(|it| it.0 == interface && it.1.contains(&opcode))?;
    let range = broken(message, listed.2)?;
    let text = &mut message[range];
    while let Err(error) = str::from_utf8(text) {
        text[error.valid_up_to()] = b'?';
    }
    Some(())
}
