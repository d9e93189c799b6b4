//! Turns the bytes of a file, however it was saved, into text with `\n` line ends.

use encoding_rs::{Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text, and the name of its encoding if that had to be guessed.
pub fn decode(bytes: &[u8]) -> (String, Option<&'static str>) {
    let (text, guess) = if let Some(text) = utf32(bytes) {
        (text, None)
    } else {
        let (encoding, is_certain) = detect(bytes);
        let (text, _) = encoding.decode_with_bom_removal(bytes);
        let guess = if is_certain {
            None
        } else {
            Some(encoding.name())
        };
        (text.into_owned(), guess)
    };
    // Joining files repeats the byte-order mark, and DOS editors end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    let text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    (text, guess)
}

/// The likeliest encoding, and whether it is certain.
fn detect(bytes: &[u8]) -> (&'static Encoding, bool) {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return (encoding, true);
    }
    // A program starts with an ASCII character, so in UTF-16 one of its first two bytes is zero.
    if let ([[first, second], ..], []) = bytes.as_chunks()
        && (*first == 0) != (*second == 0)
    {
        (if *second == 0 { UTF_16LE } else { UTF_16BE }, true)
    } else if str::from_utf8(bytes).is_ok() {
        (UTF_8, true)
    } else if looks_like_gbk(bytes) {
        (GBK, false)
    } else {
        (WINDOWS_1252, false)
    }
}

/// An accented Latin letter and the byte after it, even a `}` or `\`, are valid GBK too. But in most Chinese characters
/// both bytes are high.
fn looks_like_gbk(bytes: &[u8]) -> bool {
    let mut high_pairs = 0;
    let mut mixed_pairs = 0;
    let mut rest = bytes.iter();
    while let Some(first) = rest.next() {
        if first.is_ascii() {
            continue;
        }
        match rest.next() {
            Some(second) if !second.is_ascii() => high_pairs += 1,
            _ => mixed_pairs += 1,
        }
    }
    high_pairs > mixed_pairs
        && GBK
            .decode_without_bom_handling_and_without_replacement(bytes)
            .is_some()
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (units, []) = bytes.as_chunks::<4>() else {
        return None;
    };
    let read = [u32::from_le_bytes, u32::from_be_bytes]
        .into_iter()
        .find(|read| units.first().map(|&unit| read(unit)) == Some(0xfeff))?;
    units
        .iter()
        .map(|&unit| char::from_u32(read(unit)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = &format!("int a; // {}\nint b;\n", "中文".repeat(50));
        let marked = format!("\u{feff}{text}");
        let files = [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked
                .chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
            GBK.encode(text).0.into_owned(),
        ];
        for file in files {
            assert_eq!(&decode(&file).0, text);
        }
    }

    #[test]
    fn latin_1_is_not_taken_for_gbk() {
        assert_eq!(
            decode(b"\"caf\xe9\\n\""),
            ("\"café\\n\"".to_owned(), Some("windows-1252"))
        );
        assert_eq!(decode(b"{a\xe7\xe3o} {voc\xea}").0, "{ação} {você}");
    }
}
