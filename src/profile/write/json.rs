//! As much of JSON as a capture needs.
//!
//! It is written by hand so that the layer needs no JSON crate, and without
//! `std::fmt`, which would be most of the cost of recording.

/// Something that can be a field's value.
pub(super) trait Value {
    fn put(self, text: &mut Vec<u8>);
}

impl Value for u64 {
    fn put(mut self, text: &mut Vec<u8>) {
        let length = self.checked_ilog10().unwrap_or(0) as usize + 1;
        let start = text.len();
        // A copy of a fixed size needs no call, and two digits at a time halve the divisions.
        text.extend_from_slice(&[b'0'; 20]);
        text.truncate(start + length);
        for digits in text[start..].rchunks_mut(2) {
            let pair = (self % 100) as u8;
            self /= 100;
            digits[0] += pair / 10;
            digits[digits.len() - 1] += pair % 10;
        }
    }
}

impl Value for u32 {
    fn put(self, text: &mut Vec<u8>) {
        u64::from(self).put(text);
    }
}

impl Value for i64 {
    fn put(self, text: &mut Vec<u8>) {
        if self < 0 {
            text.push(b'-');
        }
        self.unsigned_abs().put(text);
    }
}

impl Value for bool {
    fn put(self, text: &mut Vec<u8>) {
        text.extend_from_slice(if self { b"true" } else { b"false" });
    }
}

impl Value for &str {
    fn put(self, text: &mut Vec<u8>) {
        /// Names are cut here, which keeps each line far below the format's limit.
        const MAX_CHARS: usize = 256;

        let is_plain = |byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\';
        text.push(b'"');
        if self.len() <= MAX_CHARS && self.bytes().fold(true, |all, byte| all & is_plain(byte)) {
            text.extend_from_slice(self.as_bytes());
        } else {
            self.chars().take(MAX_CHARS).for_each(|c| escape(c, text));
        }
        text.push(b'"');
    }
}

fn escape(c: char, text: &mut Vec<u8>) {
    let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit)];
    match c {
        '"' | '\\' => text.extend([b'\\', c as u8]),
        // No control character is above U+009F.
        c if c.is_control() => {
            text.extend_from_slice(b"\\u00");
            text.extend([hex(c as u8 >> 4), hex(c as u8 & 15)]);
        }
        c => text.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
    }
}

impl<A: Value, B: Value, C: Value> Value for (A, B, C) {
    fn put(self, text: &mut Vec<u8>) {
        text.push(b'[');
        self.0.put(text);
        text.push(b',');
        self.1.put(text);
        text.push(b',');
        self.2.put(text);
        text.push(b']');
    }
}

/// An array of what an iterator gives.
pub(super) struct List<I>(pub I);

impl<I: Iterator<Item: Value>> Value for List<I> {
    fn put(self, text: &mut Vec<u8>) {
        text.push(b'[');
        for (place, item) in self.0.enumerate() {
            if place > 0 {
                text.push(b',');
            }
            item.put(text);
        }
        text.push(b']');
    }
}

/// A line in the making: an object with a `type`.
pub(super) struct Line<'a>(&'a mut Vec<u8>);

impl<'a> Line<'a> {
    pub fn begin(text: &'a mut Vec<u8>, kind: &str) -> Self {
        text.extend_from_slice(br#"{"type":"#);
        kind.put(text);
        Self(text)
    }

    // Inlined so that each key is copied as a constant.
    #[inline(always)]
    pub fn field(self, key: &str, value: impl Value) -> Self {
        self.0.extend_from_slice(b",\"");
        self.0.extend_from_slice(key.as_bytes());
        self.0.extend_from_slice(b"\":");
        value.put(self.0);
        self
    }

    #[inline(always)]
    pub fn known(self, key: &str, value: Option<impl Value>) -> Self {
        match value {
            Some(value) => self.field(key, value),
            None => self,
        }
    }

    pub fn finish(self) {
        self.0.extend_from_slice(b"}\n");
    }
}
