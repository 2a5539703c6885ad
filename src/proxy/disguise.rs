//! `waypace_commit_fence_v1`, in the guise of an interface that `wl-proxy` knows.
//!
//! `wl-proxy` can be taught no new interface, and drops a client that binds one. Yet it must read
//! `set_fence` itself, since only a reader of every request knows whose a descriptor is. So it is
//! shown `zwp_linux_buffer_params_v1`, which is never a global, and whose first two requests
//! also destroy the object and bring a descriptor. Neither side of the proxy sees that.

use wl_proxy::protocols::ObjectInterface;

pub const INTERFACE: &str = "waypace_commit_fence_v1";
pub const VERSION: u32 = 1;
pub const GUISE: ObjectInterface = ObjectInterface::ZwpLinuxBufferParamsV1;
/// The global's number. Compositors count theirs up from 1.
pub const NAME: u32 = u32::MAX;

/// The objects that the client has bound.
#[derive(Default)]
pub struct Disguise(Vec<u32>);

impl Disguise {
    /// Appends a client's request as `wl-proxy` is to see it.
    pub fn request(&mut self, message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        let (object, opcode) = (word(message, 0), word(message, 1) & 0xffff);
        let Some(place) = self.0.iter().position(|&ours| ours == object) else {
            if rename(message, [INTERFACE, GUISE.name()], 4, out) {
                self.0.push(word(message, message.len() / 4 - 1));
            }
            return Ok(());
        };
        match (opcode, &message[8..]) {
            (0, []) => {
                self.0.swap_remove(place);
                out.extend(message);
            }
            // `add` has four more numbers.
            (1, surface @ [_, _, _, _]) => append(object, opcode, &[surface, &[0; 16]], out),
            _ => return Err(format!("{INTERFACE}#{object}.{opcode} is malformed")),
        }
        Ok(())
    }

    /// Appends an event of `wl-proxy` as the client is to see it.
    pub fn event(message: &[u8], out: &mut Vec<u8>) {
        rename(message, [GUISE.name(), INTERFACE], 0, out);
    }
}

/// Appends a message. If it announces or binds our global, that gets its other name.
///
/// Both have opcode 0, and begin with the global's number, interface and version. A bind has
/// `more` bytes, for its new object.
fn rename(message: &[u8], [from, to]: [&str; 2], more: usize, out: &mut Vec<u8>) -> bool {
    let may_be_ours = message.len() > 12 && word(message, 2) == NAME;
    if may_be_ours
        && word(message, 1) & 0xffff == 0
        && let Some(rest) = message[8..].strip_prefix(&global(from)[..])
        && rest.len() == more
    {
        append(word(message, 0), 0, &[&global(to), rest], out);
        return true;
    }
    out.extend(message);
    false
}

fn global(interface: &str) -> Vec<u8> {
    let length = interface.len() + 1;
    let mut bytes = [NAME, length as u32].map(u32::to_ne_bytes).concat();
    bytes.extend(interface.as_bytes());
    bytes.resize(8 + length.next_multiple_of(4), 0);
    bytes.extend(VERSION.to_ne_bytes());
    bytes
}

fn append(object: u32, opcode: u32, arguments: &[&[u8]], out: &mut Vec<u8>) {
    let size = 8 + arguments.iter().map(|it| it.len() as u32).sum::<u32>();
    out.extend(
        [object, size << 16 | opcode]
            .map(u32::to_ne_bytes)
            .as_flattened(),
    );
    out.extend(arguments.iter().copied().flatten());
}

/// The 32-bit word at this place of a message, or 0 past its end.
pub fn word(message: &[u8], place: usize) -> u32 {
    let bytes = message.get(4 * place..).and_then(<[u8]>::first_chunk);
    bytes.map_or(0, |bytes| u32::from_ne_bytes(*bytes))
}
