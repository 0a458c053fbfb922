//! The cells of a workbook, as a CSV file would have them.

use std::fmt::Write;

use calamine::{Data, ExcelDateTime};
use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};

use crate::files::read::cell::{CellKind, push_duration, push_number};
use crate::files::read::new_rows::NewRow;

/// Appends `data` to `text`.
pub fn spell(text: &mut String, data: &Data, decimal: char) -> CellKind {
    match data {
        Data::Empty => CellKind::Text,
        &Data::Float(number) => {
            push_number(text, number, decimal);
            CellKind::Number(number)
        }
        &Data::Int(number) => spell(text, &Data::Float(number as f64), decimal),
        &Data::Bool(truth) => {
            *text += if truth { "TRUE" } else { "FALSE" };
            CellKind::Boolean(truth)
        }
        Data::DateTime(time) => spell_time(text, time),
        Data::DateTimeIso(iso) => match iso.parse() {
            Ok(time) => spell_date(text, time),
            Err(_) => spell(text, &Data::String(iso.clone()), decimal),
        },
        Data::DurationIso(iso) => match iso.parse::<SignedDuration>() {
            // OpenDocument has one type for a duration and a time of day.
            Ok(duration) => CellKind::of_clock(spell_duration(text, duration.as_secs_f64())),
            Err(_) => spell(text, &Data::String(iso.clone()), decimal),
        },
        Data::String(_) | Data::Error(_) => {
            let _ = write!(text, "{data}");
            CellKind::Text
        }
    }
}

/// The time of a `new` row, in the type of the cell that it copies.
pub fn time_like(old: &Data, new: &NewRow) -> Data {
    match (old, spell(&mut String::new(), old, '.')) {
        (_, CellKind::Number(_)) => Data::Float(new.number),
        (_, CellKind::Clock(days) | CellKind::Duration(days)) => {
            Data::DurationIso(format!("PT{:.3}S", days * 86_400.0 + new.delay))
        }
        (Data::String(_), _) => Data::String(new.text.clone()),
        _ => Data::DateTimeIso(new.text.clone()),
    }
}

fn spell_time(text: &mut String, time: &ExcelDateTime) -> CellKind {
    let days = time.as_f64();
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let [month, day, hour, minute, second] =
        [month, day, hour, minute, second].map(u8::cast_signed);
    let nanos = i32::from(milli) * 1_000_000;
    match DateTime::new(year.cast_signed(), month, day, hour, minute, second, nanos) {
        Ok(date) if time.is_datetime() && days >= 1.0 => spell_date(text, date),
        // A time of day has no date before it.
        _ if time.is_datetime() => CellKind::of_clock(spell_duration(text, days * 86_400.0)),
        _ => CellKind::of_duration(spell_duration(text, days * 86_400.0)),
    }
}

/// Gives its nanoseconds. Below a millisecond, a workbook's times have nothing but rounding.
fn spell_duration(text: &mut String, seconds: f64) -> i128 {
    let nanos = i128::from((seconds * 1e3).round() as i64) * 1_000_000;
    push_duration(text, nanos);
    nanos
}

/// An ISO date, and the time of day unless it is midnight.
fn spell_date(text: &mut String, time: DateTime) -> CellKind {
    let _ = write!(text, "{}", time.date());
    if time.time() != Time::midnight() {
        let _ = write!(text, " {}", time.time());
    }
    CellKind::of_date(time)
}
