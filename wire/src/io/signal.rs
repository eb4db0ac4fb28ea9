//! Named signals: a bit or a number within one node's points.

use std::ops::{Range, RangeInclusive};

use serde::Deserialize;
use toml::Spanned;

use super::{Assignment, IoMap, Named, words};
use crate::cip::{DataType, parse_integer};
use crate::text::{FileError, Printable, Source};

/// One `[[signal]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SignalTable {
    name: Spanned<String>,
    node: Spanned<String>,
    input: Option<u16>,
    output: Option<u16>,
    #[serde(rename = "type")]
    data_type: Option<String>,
    bits: Option<u16>,
    scale: Option<f64>,
    offset: Option<f64>,
    #[serde(default)]
    unit: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Coding {
    Bool,
    Unsigned,
    Signed,
    Real,
}

/// A value in engineering units: what its points hold, times its scale, plus its offset.
#[derive(Clone, Debug, PartialEq)]
pub struct Signal {
    /// What the application calls it.
    pub name: String,
    /// The index of its node.
    pub member: usize,
    /// It lies in the node's outputs, and not its inputs.
    pub is_output: bool,
    /// Its points within the node.
    pub points: Range<u16>,
    /// Its unit, or nothing.
    pub unit: String,
    coding: Coding,
    scale: f64,
    offset: f64,
}

impl IoMap {
    /// Checks and adds a file's signals.
    pub fn with_signals(mut self, source: &Source, tables: &[Spanned<SignalTable>]) -> Result<Self, FileError> {
        for spanned in tables {
            let (table, name) = (spanned.get_ref(), source.name(&spanned.get_ref().name)?);
            let member = self.member(table.node.get_ref().trim());
            let member = member.map_err(|cause| source.error(table.node.span(), format!("{name}: {cause}")))?;
            let signal = self.check(name.clone(), member, table);
            self.signals.push(signal.map_err(|cause| source.error(spanned.span(), format!("{name}: {cause}")))?);
            if self.names.insert(name.clone(), Named::Signal(self.signals.len() - 1)).is_some() {
                return Err(
                    source.error(table.name.span(), format!("the name `{name}` is already a node's or a signal's"))
                );
            }
        }
        Ok(self)
    }

    /// Adds an integer that every node of some kind has. Returns whether its name was still free.
    pub fn add_integer(
        &mut self,
        name: String,
        member: usize,
        is_output: bool,
        points: Range<u16>,
        is_signed: bool,
    ) -> bool {
        let (coding, unit) = (if is_signed { Coding::Signed } else { Coding::Unsigned }, String::new());
        let is_free = self.names.insert(name.clone(), Named::Signal(self.signals.len())).is_none();
        self.signals.push(Signal { name, member, is_output, points, unit, coding, scale: 1.0, offset: 0.0 });
        is_free
    }

    fn check(&self, name: String, member: usize, table: &SignalTable) -> Result<Signal, String> {
        let node = &self.members[member];
        let (is_output, first, available, side) = match (table.input, table.output) {
            (Some(first), None) => (false, first, node.inputs, "inputs"),
            (None, Some(first)) => (true, first, node.outputs, "outputs"),
            _ => return Err("give either `input` or `output`: its first point, counted from 0".to_owned()),
        };
        let (coding, widest) = match table.data_type.as_deref().map(str::parse).transpose() {
            Ok(None) if table.bits.is_some_and(|bits| bits > 1) => (Coding::Unsigned, 32),
            Ok(None | Some(DataType::Bool)) => (Coding::Bool, 1),
            Ok(Some(DataType::Usint)) => (Coding::Unsigned, 8),
            Ok(Some(DataType::Uint)) => (Coding::Unsigned, 16),
            Ok(Some(DataType::Udint)) => (Coding::Unsigned, 32),
            Ok(Some(DataType::Sint)) => (Coding::Signed, 8),
            Ok(Some(DataType::Int)) => (Coding::Signed, 16),
            Ok(Some(DataType::Dint)) => (Coding::Signed, 32),
            Ok(Some(DataType::Real)) => (Coding::Real, 32),
            _ => return Err("its type is one of bool, usint, uint, udint, sint, int, dint and real".to_owned()),
        };
        let (bits, narrowest) = (table.bits.unwrap_or(widest), if coding == Coding::Real { widest } else { 1 });
        if !(narrowest..=widest).contains(&bits) {
            return Err(format!("its type has {narrowest} to {widest} bits, not {bits}"));
        }
        let last = u32::from(first) + u32::from(bits) - 1;
        if last >= u32::from(available) {
            return Err(format!("it reaches point {last}, but {} has {available} {side}, counted from 0", node.label));
        }
        let (scale, offset) = (table.scale.unwrap_or(1.0), table.offset.unwrap_or(0.0));
        if coding == Coding::Bool && (table.scale.is_some() || table.offset.is_some()) {
            return Err("a bool has no scale or offset: give it a `type`".to_owned());
        }
        if !scale.is_normal() || !offset.is_finite() {
            return Err("its scale and offset must be finite, and its scale not zero".to_owned());
        }
        let unit = table.unit.trim().to_owned();
        Ok(Signal { name, member, is_output, points: first..first + bits, unit, coding, scale, offset })
    }
}

impl Signal {
    /// Whether it is one bit, which reads as 0 or 1.
    pub fn is_bool(&self) -> bool {
        self.coding == Coding::Bool
    }

    /// Its value, given its node's inputs or outputs.
    pub fn read(&self, words: &[u16]) -> f64 {
        let (mut own, spare) = ([0; 2], 32 - self.points.len());
        words::copy_points(words, self.points.start.into(), &mut own, 0, self.points.len());
        let raw = u32::from(own[1]) << 16 | u32::from(own[0]);
        self.scaled(match self.coding {
            Coding::Bool | Coding::Unsigned => raw.into(),
            Coding::Signed => ((raw << spare) as i32 >> spare).into(),
            // By way of text, so that 0.1 does not become 0.10000000149.
            Coding::Real => f32::from_bits(raw).to_string().parse().unwrap_or(f64::NAN),
        })
    }

    /// Rounded to twelve digits, so that 3 steps of 0.1 are 0.3.
    fn scaled(&self, raw: f64) -> f64 {
        let exact = raw * self.scale + self.offset;
        if exact.fract() == 0.0 { exact } else { format!("{exact:.11e}").parse().unwrap_or(exact) }
    }

    fn raw_range(&self) -> RangeInclusive<f64> {
        let count = (1_u64 << self.points.len()) as f64;
        match self.coding {
            Coding::Bool | Coding::Unsigned => 0.0..=count - 1.0,
            Coding::Signed => -count / 2.0..=count / 2.0 - 1.0,
            Coding::Real => f32::MIN.into()..=f32::MAX.into(),
        }
    }

    /// Sets it to the nearest value that it can take, unless `value` is out of its range.
    pub fn assign(&self, value: f64) -> Result<Assignment, String> {
        let (name, range, exact) = (Printable(&self.name), self.raw_range(), (value - self.offset) / self.scale);
        let raw = if matches!(self.coding, Coding::Real | Coding::Bool) { exact } else { exact.round() };
        let bits = match self.coding {
            _ if !self.is_output => return Err(format!("{name} is an input")),
            Coding::Bool if raw != 0.0 && raw != 1.0 => return Err(format!("{name} is on or off, 1 or 0")),
            Coding::Real if !range.contains(&raw) => return Err(format!("{name} cannot hold {value}")),
            _ if !range.contains(&raw) => {
                let ends = [*range.start(), *range.end()].map(|raw| self.scaled(raw));
                return Err(format!(
                    "{name} is from {} to {}",
                    self.show(ends[0].min(ends[1])),
                    self.show(ends[0].max(ends[1]))
                ));
            }
            Coding::Real => (raw as f32).to_bits(),
            _ => raw as i64 as u32,
        };
        Ok(Assignment {
            member: self.member,
            points: self.points.clone(),
            value: vec![bits as u16, (bits >> 16) as u16],
        })
    }

    /// Reads a value as a person types it, perhaps with the unit or a decimal comma.
    pub fn parse(&self, text: &str) -> Result<f64, String> {
        let (name, text) = (Printable(&self.name), text.trim());
        if self.is_bool() {
            return DataType::Bool
                .encode(text)
                .map(|octets| octets[0].into())
                .map_err(|_| format!("{name} is on or off, 1 or 0"));
        }
        let number = text.strip_suffix(&self.unit).unwrap_or(text).trim();
        let could_be_thousands =
            |(whole, part): (&str, &str)| part.len() == 3 && !whole.trim_start_matches(['-', '0']).is_empty();
        if number.split_once(',').is_some_and(could_be_thousands) {
            return Err(format!(
                "`{}` could mean two things: write it with a point, or with no separator",
                Printable(text)
            ));
        }
        let parsed = parse_integer(text)
            .or(parse_integer(number))
            .map(|whole| whole as f64)
            .or(number.replace(',', ".").parse().ok());
        parsed
            .ok_or_else(|| format!("`{}` is not a value of {name}: write it like {}", Printable(text), self.show(1.5)))
    }

    /// A value with its unit.
    pub fn show(&self, value: f64) -> String {
        match self.coding {
            Coding::Bool => if value == 0.0 { "off" } else { "on" }.to_owned(),
            _ => format!("{value} {}", Printable(&self.unit)).trim_end().to_owned(),
        }
    }
}
