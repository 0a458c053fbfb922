//! One value as the text of a delimited field.

/// Like the separator, these force quotes wherever they stand.
const STRUCTURAL: [bool; 256] = byte_set(b"\"\r\n");
/// Readers trim a field's outer blanks, and take a leading `#` for a comment.
const LOST_AT_START: [bool; 256] = byte_set(b" \t#");
const LOST_AT_END: [bool; 256] = byte_set(b" \t");
/// A spreadsheet runs a field that starts with one of these as a formula.
const STARTS_FORMULA: [bool; 256] = byte_set(b"=+-@\t\r");

const fn byte_set(members: &[u8]) -> [bool; 256] {
    let mut set = [false; 256];
    let mut next = 0;
    while next < members.len() {
        set[members[next] as usize] = true;
        next += 1;
    }
    set
}

/// Whether `text` needs quotes, since a reader would otherwise change it, and whether it needs a
/// leading apostrophe, since a spreadsheet would run it.
#[inline]
pub(super) fn guards(text: &[u8], separator: u8, escape_formulas: bool) -> [bool; 2] {
    let (Some(&first), Some(&last)) = (text.first(), text.last()) else {
        return [false; 2];
    };
    let at_ends = LOST_AT_START[usize::from(first)] | LOST_AT_END[usize::from(last)];
    let quote = text.iter().fold(at_ends, |found, &byte| {
        found | STRUCTURAL[usize::from(byte)] | (byte == separator)
    });
    [quote, escape_formulas && STARTS_FORMULA[usize::from(first)]]
}

/// Appends `text`, in quotes if a reader would otherwise change it.
///
/// With `escape_formulas`, text that a spreadsheet would run gets a leading apostrophe.
pub fn push_field(out: &mut Vec<u8>, text: &[u8], separator: u8, escape_formulas: bool) {
    let [quote, escape] = guards(text, separator, escape_formulas);
    out.extend(quote.then_some(b'"'));
    out.extend(escape.then_some(b'\''));
    for &byte in text {
        out.extend((byte == b'"').then_some(b'"'));
        out.push(byte);
    }
    out.extend(quote.then_some(b'"'));
}

/// The fewest digits that read back as `value`, a whole number without its `.0`, and nothing for NaN.
#[inline]
pub(super) fn number_text(digits: &mut zmij::Buffer, value: f64) -> &[u8] {
    if value.is_nan() {
        return &[];
    }
    let text = digits.format(value).as_bytes();
    // Asking the value first spares most numbers a wait for the digits that were just stored.
    match value == value as i64 as f64 {
        true => text.strip_suffix(b".0").unwrap_or(text),
        false => text,
    }
}

pub(super) fn push_integer(out: &mut Vec<u8>, mut value: u64) {
    let start = out.len();
    loop {
        out.push(b'0' + (value % 10) as u8);
        value /= 10;
        if value == 0 {
            return out[start..].reverse();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(push: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut out = Vec::new();
        push(&mut out);
        String::from_utf8(out).unwrap()
    }

    fn number(value: f64) -> String {
        written(|out| out.extend(number_text(&mut zmij::Buffer::new(), value)))
    }

    #[test]
    fn text_is_quoted_only_where_a_reader_would_change_it() {
        for plain in ["", "007", "São Tomé", "a#b", "=1+1"] {
            assert_eq!(
                written(|out| push_field(out, plain.as_bytes(), b',', false)),
                plain
            );
        }
        for fragile in ["a,b", "a\nb", "a\rb", "#1", " a", "a\t", "5\" nail"] {
            let quoted = format!("\"{}\"", fragile.replace('"', "\"\""));
            assert_eq!(
                written(|out| push_field(out, fragile.as_bytes(), b',', false)),
                quoted
            );
        }
    }

    #[test]
    fn formulas_get_an_apostrophe_inside_any_quotes() {
        let escaped = |text: &str| written(|out| push_field(out, text.as_bytes(), b',', true));
        assert_eq!(
            ["=A1", "+1", "-1", "@a", "a=b"].map(escaped),
            ["'=A1", "'+1", "'-1", "'@a", "a=b"]
        );
        assert_eq!(
            ["=F(1,2)", "\ra"].map(escaped),
            ["\"'=F(1,2)\"", "\"'\ra\""]
        );
    }

    #[test]
    fn numbers_are_short_and_read_back_exactly() {
        assert_eq!(
            [4.0, 100.0, 0.1, -2.5e-9, f64::NAN].map(number),
            ["4", "100", "0.1", "-2.5e-9", ""]
        );
        let scattered =
            (0..10_000u64).map(|n| f64::from_bits(n.wrapping_mul(0x9E37_79B9_7F4A_7C15)));
        let extremes = [-0.0, 5e-324, f64::MAX, f64::NEG_INFINITY];
        for value in scattered.chain(extremes).filter(|value| !value.is_nan()) {
            assert_eq!(
                number(value).parse::<f64>().unwrap().to_bits(),
                value.to_bits()
            );
        }
    }

    #[test]
    fn integers_keep_every_digit() {
        for value in [0, 7, 1200, u64::MAX] {
            assert_eq!(written(|out| push_integer(out, value)), value.to_string());
        }
    }
}
