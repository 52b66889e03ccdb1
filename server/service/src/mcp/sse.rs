//! Server-sent events, read and written piece by piece, so that no event need fit in memory. The
//! client gets events as [`Writer`] frames them, and never the upstream's own framing.

use bytes::Bytes;

use super::{chunks::Chunks, error::BadAnswer};

const MAX_FIELD: usize = 4_096;

/// One part of an event stream, as [`Reader`] finds it.
#[derive(Debug, PartialEq)]
pub(crate) enum Piece {
    Comment,
    Id(String),
    Event(String),
    Retry(u64),
    /// Part of the event's data. Its lines are joined by `\n`.
    Data(Bytes),
    /// The blank line that ends an event.
    End,
}

/// Where in a line the reader is.
#[derive(Default, PartialEq)]
enum Place {
    /// The line has not yet shown itself to be data or a comment.
    #[default]
    Field,
    DataStart,
    Data,
    Comment,
}

/// Parses an event stream from chunks that may be split anywhere.
#[derive(Default)]
pub(crate) struct Reader {
    place: Place,
    line: Vec<u8>,
    after_return: bool,
    has_data: bool,
}

impl Reader {
    pub fn read(&mut self, chunk: &Bytes) -> Result<Vec<Piece>, BadAnswer> {
        let mut pieces = Vec::new();
        let mut at = 0;
        while let Some(&byte) = chunk.get(at) {
            at += 1;
            if std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n' {
                continue;
            }
            match (&self.place, byte) {
                (_, b'\r' | b'\n') => pieces.extend(self.end_line()),
                (Place::Comment, _) => {}
                (Place::DataStart, b' ') => self.place = Place::Data,
                (Place::DataStart | Place::Data, _) => {
                    let end = at
                        + memchr::memchr2(b'\r', b'\n', &chunk[at..]).unwrap_or(chunk.len() - at);
                    pieces.push(Piece::Data(chunk.slice(at - 1..end)));
                    self.place = Place::Data;
                    at = end;
                }
                (Place::Field, b':') if self.line.is_empty() => self.place = Place::Comment,
                (Place::Field, b':') if self.line == b"data" => {
                    pieces.extend(
                        std::mem::replace(&mut self.has_data, true)
                            .then(|| Piece::Data(Bytes::from_static(b"\n"))),
                    );
                    self.place = Place::DataStart;
                }
                (Place::Field, _) if self.line.len() < MAX_FIELD => {
                    self.line.push(byte);
                    if self.line == "\u{feff}".as_bytes() {
                        self.line.clear();
                    }
                }
                // Clients ignore a field that they do not know, however long it is.
                (Place::Field, _) if !self.line.starts_with(b"id:") => self.place = Place::Comment,
                (Place::Field, _) => return Err(BadAnswer("an event's id is over 4,096 bytes")),
            }
        }
        Ok(pieces)
    }

    fn end_line(&mut self) -> Option<Piece> {
        let line = std::mem::take(&mut self.line);
        match std::mem::take(&mut self.place) {
            Place::Comment => return Some(Piece::Comment),
            Place::DataStart | Place::Data => return None,
            Place::Field if line.is_empty() => {
                self.has_data = false;
                return Some(Piece::End);
            }
            Place::Field => {}
        }
        let line = String::from_utf8_lossy(&line);
        let (name, value) = line.split_once(':').unwrap_or((&line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match name {
            "id" => Some(Piece::Id(value.to_owned())),
            "event" => Some(Piece::Event(value.to_owned())),
            "retry" => value.parse().ok().map(Piece::Retry),
            _ => None,
        }
    }
}

/// Frames events into a queue, which [`Writer::take`] empties.
#[derive(Default)]
pub(crate) struct Writer {
    ready: Chunks,
    /// What follows `ready`.
    out: Vec<u8>,
    id: Option<String>,
    name: Option<String>,
    retry: Option<u64>,
    /// Whether a data line has begun, and its event has not ended yet.
    open: bool,
    resumable: bool,
}

impl Writer {
    pub fn id(&mut self, id: String) {
        self.id = Some(id);
    }

    pub fn name(&mut self, name: String) {
        self.name = Some(name);
    }

    pub fn retry(&mut self, delay: u64) {
        self.retry = Some(delay);
    }

    /// Whether the current event has the type `message`, which is the default.
    pub fn is_message(&self) -> bool {
        matches!(self.name.as_deref(), None | Some("" | "message"))
    }

    /// Writes an empty comment, unless that would land inside an event's data.
    pub fn keep_alive(&mut self) {
        if !self.open {
            self.out.extend(b":\n\n");
        }
    }

    /// Like [`Self::data`] for each piece, but it copies none that is on one line.
    pub fn shared_data(&mut self, data: Chunks) {
        for piece in data.into_pieces() {
            if memchr::memchr(b'\n', &piece).is_some() {
                self.data(&piece);
                continue;
            }
            self.begin_data();
            self.ready.push(std::mem::take(&mut self.out));
            self.ready.push(piece);
        }
    }

    fn begin_data(&mut self) {
        if !self.open {
            self.fields();
            self.out.extend(b"data: ");
            self.open = true;
        }
    }

    pub fn data(&mut self, mut data: &[u8]) {
        if !data.is_empty() {
            self.begin_data();
        }
        while let Some(end) = memchr::memchr(b'\n', data) {
            self.out.extend_from_slice(&data[..end]);
            self.out.extend(b"\ndata: ");
            data = &data[end + 1..];
        }
        self.out.extend_from_slice(data);
    }

    /// Ends the current event.
    pub fn end(&mut self) {
        let before = self.out.len();
        let had_id = self.id.is_some();
        if std::mem::take(&mut self.open) {
            self.out.push(b'\n');
            self.fields();
        } else {
            self.fields();
            // An event with no data is not delivered, and a client would miss its id.
            self.out.extend(if had_id { b"data: \n".as_slice() } else { b"" });
        }
        if self.out.len() > before {
            self.out.push(b'\n');
        }
    }

    fn fields(&mut self) {
        self.resumable |= self.id.is_some();
        let fields = [
            ("event", self.name.take()),
            ("id", self.id.take()),
            ("retry", self.retry.take().map(|delay| delay.to_string())),
        ];
        for (name, value) in fields {
            self.out.extend(
                value.map(|value| format!("{name}: {value}\n")).unwrap_or_default().bytes(),
            );
        }
    }

    /// Writes a message of the gateway's own, ahead of the event that is being read.
    pub fn own_message(&mut self, message: &str) {
        self.out.extend(format!("event: message\ndata: {message}\n\n").bytes());
    }

    pub fn is_inside_an_event(&self) -> bool {
        self.open
    }

    /// Whether an event id has been written, from which the client could resume the stream.
    pub fn is_resumable(&self) -> bool {
        self.resumable
    }

    pub fn has_output(&self) -> bool {
        !self.ready.is_empty() || !self.out.is_empty()
    }

    /// Takes the next chunk of what has been written.
    pub fn take(&mut self) -> Option<Bytes> {
        self.ready.push(std::mem::take(&mut self.out));
        self.ready.next()
    }
}
