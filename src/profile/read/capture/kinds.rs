//! The fields of each kind of line but `frame`.

use serde::Deserialize;

use super::fields::Text;

#[derive(Deserialize)]
pub struct Kind {
    #[serde(rename = "type")]
    pub kind: String,
}

#[derive(Deserialize)]
pub struct Header {
    pub version: u64,
    #[serde(default)]
    pub write_failed: bool,
}

#[derive(Deserialize)]
pub struct Dropped {
    pub stream: u64,
    pub count: u64,
}

#[derive(Deserialize)]
pub struct End {
    pub stream: u64,
}

#[derive(Deserialize)]
pub struct Lost {
    pub count: u64,
}

#[derive(Default, Deserialize)]
pub struct StreamLine {
    pub stream: u64,
    pub program: String,
    pub pid: u32,
    pub width: u32,
    pub height: u32,
    pub observed: bool,
    pub origin: Option<String>,
    pub window: Option<u32>,
    pub limit: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct WindowLine {
    pub window: u32,
    pub title: Option<String>,
    pub app_id: Option<String>,
    pub parent: Option<u32>,
}

#[derive(Deserialize)]
pub struct InputLine<'a> {
    pub window: u32,
    pub t: u64,
    #[serde(borrow)]
    pub kind: Text<'a>,
    pub handled: Option<i64>,
}

#[derive(Deserialize)]
pub struct SpansLine<'a> {
    pub stream: u64,
    pub thread: u32,
    pub t: u64,
    /// Each one's name, its start from `t`, and its length.
    #[serde(borrow)]
    pub spans: Vec<(Text<'a>, i64, u64)>,
}
