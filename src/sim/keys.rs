//! The keys that have names, where a US keyboard has them.

/// Each key's name, its code in the kernel, and its XKB symbol.
#[rustfmt::skip]
pub(super) const KEYS: &[(&str, u32, &str)] = &[
    ("a", 30, "a"), ("b", 48, "b"), ("c", 46, "c"), ("d", 32, "d"), ("e", 18, "e"), ("f", 33, "f"),
    ("g", 34, "g"), ("h", 35, "h"), ("i", 23, "i"), ("j", 36, "j"), ("k", 37, "k"), ("l", 38, "l"),
    ("m", 50, "m"), ("n", 49, "n"), ("o", 24, "o"), ("p", 25, "p"), ("q", 16, "q"), ("r", 19, "r"),
    ("s", 31, "s"), ("t", 20, "t"), ("u", 22, "u"), ("v", 47, "v"), ("w", 17, "w"), ("x", 45, "x"),
    ("y", 21, "y"), ("z", 44, "z"),
    ("1", 2, "1"), ("2", 3, "2"), ("3", 4, "3"), ("4", 5, "4"), ("5", 6, "5"),
    ("6", 7, "6"), ("7", 8, "7"), ("8", 9, "8"), ("9", 10, "9"), ("0", 11, "0"),
    ("f1", 59, "F1"), ("f2", 60, "F2"), ("f3", 61, "F3"), ("f4", 62, "F4"),
    ("f5", 63, "F5"), ("f6", 64, "F6"), ("f7", 65, "F7"), ("f8", 66, "F8"),
    ("f9", 67, "F9"), ("f10", 68, "F10"), ("f11", 87, "F11"), ("f12", 88, "F12"),
    ("space", 57, "space"), ("enter", 28, "Return"), ("escape", 1, "Escape"), ("tab", 15, "Tab"),
    ("backspace", 14, "BackSpace"), ("delete", 111, "Delete"),
    ("up", 103, "Up"), ("down", 108, "Down"), ("left", 105, "Left"), ("right", 106, "Right"),
    ("home", 102, "Home"), ("end", 107, "End"), ("pageup", 104, "Prior"), ("pagedown", 109, "Next"),
];

/// The key of this name, with its code, or else the advice for an error.
pub(super) fn find(name: &str) -> Result<(&'static str, u32), &'static str> {
    let key = KEYS.iter().find(|(known, ..)| *known == name);
    key.map(|&(name, code, _)| (name, code)).ok_or(
        "there is no such key: give a to z, 0 to 9, f1 to f12, space, enter, escape, tab, \
         backspace, delete, up, down, left, right, home, end, pageup or pagedown",
    )
}
