//! Several windows that one thread draws in turn.
//!
//! A hold after each of their presents would make every window wait for every
//! other's. So the thread is held once in each *round* of its windows, after the
//! last of them. That is also where it is likeliest to read its input.

/// The windows of one thread, in the order of their first presents.
#[derive(Debug)]
pub(crate) struct Round<W> {
    members: Vec<Member<W>>,
}

#[derive(Debug)]
struct Member<W> {
    key: u32,
    window: W,
    /// It has been presented in this round.
    presented: bool,
    /// It was presented in the last round too. Only such a window is waited for.
    regular: bool,
    /// It was not presented in the last round.
    absent: bool,
}

impl<W> Round<W> {
    pub const fn new() -> Self {
        Self {
            members: Vec::new(),
        }
    }

    /// The window `key` was presented. Returns true if that ends the round.
    pub fn presented(&mut self, key: u32, window: impl FnOnce() -> W) -> bool {
        let known = self.members.iter().position(|member| member.key == key);
        let place = known.unwrap_or_else(|| {
            self.members.push(Member {
                key,
                window: window(),
                presented: false,
                regular: false,
                absent: true,
            });
            self.members.len() - 1
        });
        let member = &mut self.members[place];
        // Its turn has come again, so the windows that the round was waiting for have stopped.
        let again = std::mem::replace(&mut member.presented, true);
        member.regular = again || !member.absent;
        let mut later = self.members[place + 1..].iter();
        let ends = again || (self.members[place].regular && !later.any(|member| member.regular));
        if ends {
            self.members.retain_mut(|member| {
                let gone = member.absent && !member.presented;
                member.absent = !std::mem::take(&mut member.presented);
                // The round in which a last window takes over is cut short for the others.
                member.regular &= !(member.absent && again);
                !gone
            });
        }
        ends
    }

    /// The windows that the thread draws in every round.
    pub fn regulars(&self) -> impl Iterator<Item = &W> {
        let regulars = self.members.iter().filter(|member| member.regular);
        regulars.map(|member| &member.window)
    }
}
