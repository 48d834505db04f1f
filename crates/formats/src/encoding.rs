//! From a file's bytes to clean text, whatever its encoding and line ends.

use cabra_model::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How many bytes at the start are searched for signs of UTF-16: a few lines are enough.
const SAMPLE_BYTES: usize = 400;
/// Old DOS programs end a file with this character, Ctrl-Z.
const END_OF_FILE_MARK: char = '\u{1a}';

/// A file's text, and how it was found.
pub struct Decoded {
    /// The text, with `\n` line ends.
    pub text: String,
    /// Whether Windows-1252 was assumed. Any bytes pass for that encoding, so it is only a guess.
    pub is_guessed: bool,
}

/// Reads UTF-8, UTF-16 or Windows-1252. A file that is empty or binary is refused.
pub fn decode(bytes: Vec<u8>) -> Result<Decoded> {
    let mut is_guessed = false;
    let text = if let Some((encoding, mark_length)) = Encoding::for_bom(&bytes) {
        strictly(encoding, &bytes[mark_length..])?
    } else if let Some(encoding) = unmarked_utf16(&bytes) {
        strictly(encoding, &bytes)?
    } else {
        match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) => {
                is_guessed = true;
                windows_1252(error.as_bytes(), error.utf8_error().valid_up_to())?
            }
        }
    };
    let text = clean(text)?;
    Ok(Decoded { text, is_guessed })
}

/// Without a byte-order mark, UTF-16 shows in the zero halves of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let is_mostly_zero = |first: usize| {
        let halves = sample.iter().skip(first).step_by(2);
        let zeros = halves.filter(|&&byte| byte == 0).count();
        // More than half of every second byte is more than a quarter of all.
        zeros * 4 > sample.len()
    };
    if is_mostly_zero(1) {
        Some(UTF_16LE)
    } else if is_mostly_zero(0) {
        Some(UTF_16BE)
    } else {
        None
    }
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String> {
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(bytes) else {
        let name = encoding.name();
        let message = format!("the file starts as {name} but does not keep to it");
        return Err(Error::input(message).with_help("save it as UTF-8"));
    };
    Ok(text.into_owned())
}

/// Reads bytes that stop being UTF-8 at the position `fault`.
fn windows_1252(bytes: &[u8], fault: usize) -> Result<String> {
    let has_some_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    if has_some_utf8 {
        let line = bytes[..fault].iter().filter(|&&byte| byte == b'\n').count() + 1;
        let message = "the encoding is ambiguous: some of the file is UTF-8, and this line is not";
        return Err(Error::input(message)
            .at(format!("line {line}"))
            .with_help("save it as UTF-8"));
    }
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    Ok(text.into_owned())
}

/// Makes all line ends `\n`, and removes the characters that a person cannot see in an editor.
fn clean(mut text: String) -> Result<String> {
    if text.contains('\0') {
        let message = "this is not a text file in UTF-8, UTF-16 or Windows-1252";
        return Err(Error::input(message).with_help("save it as UTF-8 text; a spreadsheet, as CSV"));
    }
    if text.contains('\r') {
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n");
    }
    text = with_plain_spaces(text);
    text.truncate(text.trim_end_matches(END_OF_FILE_MARK).len());
    if text.trim().is_empty() {
        return Err(Error::input("the file is empty"));
    }
    Ok(text)
}

/// Drops the characters without width, and turns no-break spaces into ordinary ones.
pub fn with_plain_spaces(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    let without_width = ['\u{feff}', '\u{200b}'];
    let no_break_spaces = ['\u{a0}', '\u{202f}'];
    text.replace(without_width, "")
        .replace(no_break_spaces, " ")
}
