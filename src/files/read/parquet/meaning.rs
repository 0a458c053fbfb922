//! What the stored values of a column stand for, and how a CSV file would spell them.

use std::fmt::{self, Write};

use jiff::civil::{DateTime, Time, date};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Span, Timestamp};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;

use crate::files::read::cell::{CellKind, push_duration};
use crate::files::read::number::Numbers;

/// A stored value.
#[derive(Clone, Copy)]
pub(super) enum Stored<'a> {
    Null,
    Text(&'a [u8]),
    Integer(i128),
    Single(f32),
    Double(f64),
}

#[derive(Clone)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    /// A float of 16 bits.
    Half,
    /// With the words for false and true.
    Boolean([&'static str; 2]),
    Decimal {
        scale: i32,
    },
    Date,
    TimeOfDay {
        tick_nanos: i128,
    },
    Duration {
        tick_nanos: i128,
    },
    Timestamp {
        tick_nanos: i128,
        zone: Option<TimeZone>,
    },
    Period(Period),
}

/// The frequencies of pandas' periods, which count from the one that holds 1 January 1970.
#[derive(Clone, Copy)]
pub(super) enum Period {
    Year,
    Quarter,
    Month,
    /// It ends so many days after a Sunday.
    Week(i64),
    /// So many seconds long, and spelt in this format.
    Clock(i64, &'static str),
}

/// What the footer says of a column beyond Parquet's own types.
#[derive(Clone, Copy, Default)]
pub(super) struct Hints<'a> {
    pub zone: Option<&'a str>,
    /// The nanoseconds in a tick, if the integers are durations.
    pub duration_tick: Option<i128>,
    /// As pandas names it, such as `period[M]`. `None` if pandas did not write the file.
    pub dtype: Option<&'a str>,
}

impl Meaning {
    /// The error completes "column x holds".
    pub fn of(column: &ColumnDescriptor, hints: Hints) -> Result<Self, &'static str> {
        use ConvertedType as Converted;
        const UNFIT: &str = "neither text, numbers nor dates";
        let tick_nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        // fastparquet stores durations as times of day.
        let time_of_day = |unit: &TimeUnit| match (tick_nanos(unit), hints.dtype) {
            (tick_nanos, Some(dtype)) if dtype.starts_with("timedelta") => {
                Self::Duration { tick_nanos }
            }
            (tick_nanos, _) => Self::TimeOfDay { tick_nanos },
        };
        let timestamp = |unit: &TimeUnit, is_utc: bool| {
            let zone = hints.zone.or(is_utc.then_some("UTC"));
            let zone =
                zone.map(|name| time_zone(name).ok_or("times in a zone that is unknown here"));
            Ok(Self::Timestamp {
                tick_nanos: tick_nanos(unit),
                zone: zone.transpose()?,
            })
        };
        if let Some(frequency) = hints.dtype.and_then(|dtype| dtype.strip_prefix("period[")) {
            return Period::of(frequency)
                .map(Self::Period)
                .ok_or("periods of an unknown frequency");
        }
        match (
            column.logical_type_ref(),
            column.converted_type(),
            column.physical_type(),
        ) {
            _ if column.max_rep_level() > 0 => Err("lists"),
            // Spark's timestamps, which have no zone of their own.
            (_, _, Type::INT96) => timestamp(&TimeUnit::NANOS, false),
            (Some(LogicalType::Float16), ..) => Ok(Self::Half),
            (Some(LogicalType::Timestamp(stamp)), ..) => {
                timestamp(&stamp.unit, stamp.is_adjusted_to_u_t_c)
            }
            (Some(LogicalType::Time(time)), ..) => Ok(time_of_day(&time.unit)),
            (_, Converted::TIME_MICROS, _) => Ok(time_of_day(&TimeUnit::MICROS)),
            (_, Converted::TIME_MILLIS, _) => Ok(time_of_day(&TimeUnit::MILLIS)),
            (_, Converted::TIMESTAMP_MICROS, _) => timestamp(&TimeUnit::MICROS, false),
            (_, Converted::TIMESTAMP_MILLIS, _) => timestamp(&TimeUnit::MILLIS, false),
            (_, Converted::DATE, _) => Ok(Self::Date),
            (_, Converted::DECIMAL, _) if column.type_precision() <= 38 => Ok(Self::Decimal {
                scale: column.type_scale(),
            }),
            (_, Converted::UINT_32 | Converted::UINT_64, _) => Ok(Self::Unsigned),
            (_, Converted::DECIMAL, _) | (.., Type::FIXED_LEN_BYTE_ARRAY) => Err(UNFIT),
            (.., Type::BOOLEAN) if hints.dtype.is_some() => Ok(Self::Boolean(["False", "True"])),
            (.., Type::BOOLEAN) => Ok(Self::Boolean(["false", "true"])),
            _ => Ok((hints.duration_tick)
                .map_or(Self::Plain, |tick_nanos| Self::Duration { tick_nanos })),
        }
    }

    /// The stored time that lies `delay` seconds after `old`, by the local clock if `is_local`.
    /// `None` if it holds plain numbers.
    pub fn later(&self, old: i64, delay: f64, is_local: bool) -> Option<i64> {
        const MONTH: f64 = 2_629_746.0;
        let tick = match *self {
            Self::TimeOfDay { tick_nanos }
            | Self::Duration { tick_nanos }
            | Self::Timestamp { tick_nanos, .. } => tick_nanos as f64 / 1e9,
            Self::Date => 86_400.0,
            Self::Period(Period::Clock(seconds, _)) => seconds as f64,
            Self::Period(Period::Month) => MONTH,
            Self::Period(Period::Quarter) => 3.0 * MONTH,
            // Years are spelt as numbers, so their delays are in years.
            Self::Period(Period::Year) => 1.0,
            _ => return None,
        };
        let after = |delay: f64| old.saturating_add((delay / tick).round() as i64);
        let offset = |ticks: i64| match self {
            Self::Timestamp {
                zone: Some(zone), ..
            } if is_local => {
                let instant = Timestamp::from_second((ticks as f64 * tick) as i64);
                instant.map_or(0, |instant| zone.to_offset(instant).seconds())
            }
            _ => 0,
        };
        Some(after(delay + f64::from(offset(old) - offset(after(delay)))))
    }

    /// A finite number, or NaN for a gap.
    #[inline]
    pub fn number(&self, value: Stored, numbers: &Numbers, column: usize) -> Result<f64, String> {
        let number = match (value, self) {
            (Stored::Null, _) => f64::NAN,
            (_, Self::Date | Self::TimeOfDay { .. } | Self::Timestamp { .. } | Self::Period(_)) => {
                return Err("a date is not a value".to_owned());
            }
            (Stored::Text(text), _) => {
                let text = String::from_utf8_lossy(text);
                return numbers
                    .read(&text, column)
                    .map_err(|fault| fault.describe(&text));
            }
            // Up to here both numbers are exact, so the quotient is the nearest float.
            (Stored::Integer(digits), &Self::Decimal { scale }) => {
                match (digits.unsigned_abs() >> 53, scale) {
                    (0, 0..=22) => digits as f64 / 10_f64.powi(scale),
                    _ => format!("{digits}e{}", -i64::from(scale))
                        .parse()
                        .unwrap_or(f64::INFINITY),
                }
            }
            (Stored::Integer(integer), _) => integer as f64,
            (Stored::Single(float), _) => float.into(),
            (Stored::Double(float), _) => float,
        };
        match number.is_infinite() {
            true => Err("the value is infinite".to_owned()),
            false => Ok(numbers.marks.of(column).screen(number)),
        }
    }

    /// What a workbook would hold for `value`, unless that is a number. It has no time zones.
    pub fn kind(&self, value: Stored) -> CellKind {
        let since_1970 = |nanos: i128| {
            let instant = Timestamp::from_nanosecond(nanos);
            instant.map_or(CellKind::Text, |instant| {
                CellKind::of_date(Offset::UTC.to_datetime(instant))
            })
        };
        let Stored::Integer(ticks) = value else {
            return CellKind::Text;
        };
        match self {
            Self::Boolean(_) => CellKind::Boolean(ticks != 0),
            Self::Date => since_1970(ticks * 86_400_000_000_000),
            Self::Timestamp {
                tick_nanos,
                zone: None,
            } => since_1970(ticks * tick_nanos),
            Self::TimeOfDay { tick_nanos } => CellKind::of_clock(ticks * tick_nanos),
            Self::Duration { tick_nanos } => CellKind::of_duration(ticks * tick_nanos),
            _ => CellKind::Text,
        }
    }

    /// Writes `value` as a CSV file would have it, and nothing for a missing one.
    pub fn spell(&self, text: &mut String, value: Stored) -> fmt::Result {
        match value {
            Stored::Single(float) if !float.is_nan() => write!(text, "{float}"),
            Stored::Double(float) if !float.is_nan() => write!(text, "{float}"),
            Stored::Text(bytes) => text.write_str(str::from_utf8(bytes).or(Err(fmt::Error))?),
            Stored::Integer(integer) => self.spell_integer(text, integer).ok_or(fmt::Error)?,
            _ => Ok(()),
        }
    }

    /// `None` for a time beyond the calendar.
    fn spell_integer(&self, text: &mut String, integer: i128) -> Option<fmt::Result> {
        Some(match self {
            Self::Boolean(words) => text.write_str(words[usize::from(integer != 0)]),
            Self::Decimal {
                scale: scale @ 1..=38,
            } => {
                let (sign, size) = (if integer < 0 { "-" } else { "" }, integer.unsigned_abs());
                let (unit, places) = (10_u128.pow(scale.cast_unsigned()), *scale as usize);
                write!(text, "{sign}{}.{:0places$}", size / unit, size % unit)
            }
            Self::Date => write!(
                text,
                "{}",
                after_epoch(i64::try_from(integer).ok()?, 86_400)?.date()
            ),
            Self::TimeOfDay { tick_nanos } => {
                let time = Timestamp::from_nanosecond(integer * tick_nanos).ok()?;
                spell_time(text, Offset::UTC.to_datetime(time).time(), *tick_nanos)
            }
            Self::Timestamp { tick_nanos, zone } => {
                let instant = Timestamp::from_nanosecond(integer * tick_nanos).ok()?;
                spell_timestamp(text, instant, zone.as_ref(), *tick_nanos)
            }
            Self::Duration { tick_nanos } => {
                push_duration(text, integer * tick_nanos);
                Ok(())
            }
            Self::Period(period) => return period.spell(text, integer.try_into().ok()?),
            Self::Plain | Self::Unsigned | Self::Half | Self::Decimal { .. } => {
                write!(text, "{integer}")
            }
        })
    }
}

impl Period {
    /// `frequency` is such as `M]`, `Q-DEC]` or `2h]`. A multiple counts as its unit does.
    fn of(frequency: &str) -> Option<Self> {
        const DAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
        let frequency = frequency.trim_matches(|c: char| c == ']' || c.is_ascii_digit());
        Some(match frequency.split_once('-').unwrap_or((frequency, "")) {
            ("Y" | "A", _) => Self::Year,
            ("Q", _) => Self::Quarter,
            ("M", _) => Self::Month,
            ("W", day) => Self::Week(DAYS.iter().position(|&known| known == day)? as i64),
            ("D", _) => Self::Clock(86_400, "%F"),
            ("h" | "H", _) => Self::Clock(3600, "%F %H:%M"),
            ("min" | "T", _) => Self::Clock(60, "%F %H:%M"),
            ("s" | "S", _) => Self::Clock(1, "%F %T"),
            _ => return None,
        })
    }

    fn spell(self, text: &mut String, count: i64) -> Option<fmt::Result> {
        let within_year =
            |parts: i64| (1970 + count.div_euclid(parts), count.rem_euclid(parts) + 1);
        Some(match self {
            Self::Year => write!(text, "{}", count.checked_add(1970)?),
            Self::Quarter => write!(text, "{}Q{}", within_year(4).0, within_year(4).1),
            Self::Month => write!(text, "{}-{:02}", within_year(12).0, within_year(12).1),
            Self::Week(end) => {
                // Week 1 of those that end on a Sunday ends on 4 January 1970.
                let last = after_epoch(count.checked_mul(7)?.checked_add(end - 4)?, 86_400)?.date();
                write!(
                    text,
                    "{}/{last}",
                    last.checked_sub(Span::new().days(6)).ok()?
                )
            }
            Self::Clock(seconds, format) => {
                write!(text, "{}", after_epoch(count, seconds)?.strftime(format))
            }
        })
    }
}

/// A name from the time zone database, or an offset such as `+01:00`.
fn time_zone(name: &str) -> Option<TimeZone> {
    match name {
        "UTC" => Some(TimeZone::UTC),
        _ => jiff::fmt::temporal::DateTimeParser::new()
            .parse_time_zone(name)
            .ok(),
    }
}

fn after_epoch(count: i64, seconds: i64) -> Option<DateTime> {
    let since = SignedDuration::from_secs(count.checked_mul(seconds)?);
    date(1970, 1, 1).at(0, 0, 0, 0).checked_add(since).ok()
}

/// As pandas writes it: with a zone, local time and the offset; without, a bare date at midnight.
fn spell_timestamp(
    text: &mut String,
    instant: Timestamp,
    zone: Option<&TimeZone>,
    tick_nanos: i128,
) -> fmt::Result {
    let offset = zone.map(|zone| zone.to_offset(instant));
    let local = offset.unwrap_or(Offset::UTC).to_datetime(instant);
    write!(text, "{}", local.date())?;
    if offset.is_some() || local.time() != Time::midnight() {
        text.push(' ');
        spell_time(text, local.time(), tick_nanos)?;
    }
    offset.map_or(Ok(()), |offset| {
        let (sign, minutes) = (
            if offset.is_negative() { '-' } else { '+' },
            offset.seconds().abs() / 60,
        );
        write!(text, "{sign}{:02}:{:02}", minutes / 60, minutes % 60)
    })
}

fn spell_time(text: &mut String, time: Time, tick_nanos: i128) -> fmt::Result {
    write!(
        text,
        "{:02}:{:02}:{:02}",
        time.hour(),
        time.minute(),
        time.second()
    )?;
    match i128::from(time.subsec_nanosecond()) / tick_nanos {
        0 => Ok(()),
        ticks => write!(
            text,
            ".{ticks:0places$}",
            places = 9 - tick_nanos.ilog10() as usize
        ),
    }
}
