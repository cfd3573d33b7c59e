//! The one place where bytes become text, for source files and standard input alike.
//!
//! A byte-order mark selects UTF-8 or UTF-16. Without UTF-16, any bytes that are not UTF-8 are
//! Windows-1252; deciding that byte by byte needs no look-ahead, so input can stream. Every kind
//! of line end becomes LF, and a final Ctrl-Z is dropped.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

const CTRL_Z: char = '\u{1a}';
const BYTE_ORDER_MARKS: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];

/// Decodes a whole file.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    Decoder::default().push(bytes, true, &mut text);
    text
}

#[derive(Default)]
enum Form {
    #[default]
    Undecided,
    Utf8,
    Utf16(encoding_rs::Decoder),
}

/// Decodes a stream piece by piece, holding back only what the next byte could change.
#[derive(Default)]
pub struct Decoder {
    form: Form,
    undecoded: Vec<u8>,
    after_return: bool,
    held_ctrl_zs: usize,
}

impl Decoder {
    /// A copy, unless the text has turned out to be UTF-16.
    pub fn try_clone(&self) -> Option<Decoder> {
        let form = match self.form {
            Form::Undecided => Form::Undecided,
            Form::Utf8 => Form::Utf8,
            Form::Utf16(_) => return None,
        };
        Some(Decoder { form, undecoded: self.undecoded.clone(), ..*self })
    }

    /// Appends to `text` what `bytes` complete. `last` says that no more will come.
    pub fn push(&mut self, bytes: &[u8], last: bool, text: &mut String) {
        if matches!(self.form, Form::Utf8)
            && self.undecoded.is_empty()
            && let Ok(whole) = str::from_utf8(bytes)
        {
            return self.normalise(whole, text);
        }
        self.undecoded.extend_from_slice(bytes);
        if matches!(self.form, Form::Undecided) {
            let so_far = &self.undecoded;
            let unfinished = |mark: &&[u8]| mark.len() > so_far.len() && mark.starts_with(so_far);
            if !last && BYTE_ORDER_MARKS.iter().any(unfinished) {
                return;
            }
            let (encoding, mark_length) = Encoding::for_bom(so_far).unwrap_or((UTF_8, 0));
            self.undecoded.drain(..mark_length);
            self.form = match encoding == UTF_8 {
                true => Form::Utf8,
                false => Form::Utf16(encoding.new_decoder_without_bom_handling()),
            };
        }
        let decoded = self.take_characters(last);
        self.normalise(&decoded, text);
    }

    fn take_characters(&mut self, last: bool) -> String {
        let bytes = std::mem::take(&mut self.undecoded);
        let mut decoded = String::new();
        if let Form::Utf16(decoder) = &mut self.form {
            decoded.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
            let _ = decoder.decode_to_string(&bytes, &mut decoded, last);
            return decoded;
        }
        let mut chunks = bytes.utf8_chunks().peekable();
        while let Some(chunk) = chunks.next() {
            decoded.push_str(chunk.valid());
            let cut_short = str::from_utf8(chunk.invalid()).is_err_and(|e| e.error_len().is_none());
            if cut_short && !last && chunks.peek().is_none() {
                self.undecoded.extend_from_slice(chunk.invalid());
            } else {
                decoded.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
            }
        }
        decoded
    }

    fn normalise(&mut self, decoded: &str, text: &mut String) {
        let ends = memchr::memchr2_iter(b'\r', CTRL_Z as u8, decoded.as_bytes()).map(|at| at + 1);
        let mut start = 0;
        for end in ends.chain([decoded.len()]) {
            let piece = &decoded[std::mem::replace(&mut start, end)..end];
            if piece.is_empty() {
                break;
            }
            let piece = piece.strip_prefix('\n').filter(|_| self.after_return).unwrap_or(piece);
            let plain = piece.strip_suffix(['\r', CTRL_Z]).unwrap_or(piece);
            self.after_return = piece.ends_with('\r');
            if !plain.is_empty() || self.after_return {
                text.extend(std::iter::repeat_n(CTRL_Z, std::mem::take(&mut self.held_ctrl_zs)));
                text.push_str(plain);
            }
            if self.after_return {
                text.push('\n');
            }
            self.held_ctrl_zs += usize::from(piece.ends_with(CTRL_Z));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Decodes whole and a byte at a time, which must agree.
    #[track_caller]
    fn check(bytes: &[u8], expected: &str) {
        assert_eq!(decode(bytes), expected);
        let mut decoder = Decoder::default();
        let mut text = String::new();
        for byte in bytes {
            decoder.push(&[*byte], false, &mut text);
        }
        decoder.push(&[], true, &mut text);
        assert_eq!(text, expected);
    }

    #[test]
    fn utf8_with_and_without_a_mark() {
        check("Zoë Ω😀".as_bytes(), "Zoë Ω😀");
        check("\u{feff}Zoë".as_bytes(), "Zoë");
    }

    #[test]
    fn utf16_in_both_byte_orders() {
        let units = || "\u{feff}ë😀\r\nz".encode_utf16();
        check(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), "ë😀\nz");
        check(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), "ë😀\nz");
    }

    #[test]
    fn windows_1252_where_bytes_are_not_utf8() {
        check(b"\x93Zo\xEB\x94 \x80\xE9", "“Zoë” €é");
        check(b"\xEF", "ï");
    }

    #[test]
    fn every_line_end() {
        check(b"a\nb\r\nc\rd\r\r\n\ne", "a\nb\nc\nd\n\n\ne");
    }

    #[test]
    fn only_a_final_ctrl_z_is_dropped() {
        check(b"a\x1ab\r\n\x1a", "a\u{1a}b\n");
    }

    #[test]
    fn a_line_is_ready_as_soon_as_it_ends() {
        let mut decoder = Decoder::default();
        let mut text = String::new();
        decoder.push(b"\xE9\r", false, &mut text);
        assert_eq!(text, "é\n");
    }
}
