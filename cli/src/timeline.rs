//! Draws a cycle: time runs to the right, with one row for each frame.

use std::time::Duration;

use softphy::componet::{Network, Schedule, SlotKind};
use softphy_wire::text::Printable;
use svg::Document;
use svg::node::element::{Line, Rectangle, Text};

use crate::commands::plan::{frame_name, owner};
use crate::json::microseconds;

const TOP: f64 = 56.0;
const ROW: f64 = 16.0;
const TIME_WIDTH: f64 = 760.0;
const CHARACTER_WIDTH: f64 = 7.3;

pub fn draw(network: &Network, schedule: &Schedule) -> Document {
    let colour = |kind| match kind {
        SlotKind::Out => "#0072b2",
        SlotKind::Cn => "#999999",
        _ => "#009e73",
    };
    let mut rows: Vec<(String, Duration, Duration, &str)> = Vec::new();
    for slot in &schedule.slots {
        let name = owner(network, slot).map(|node| Printable(&node.name).to_string()).unwrap_or_default();
        rows.push((format!("{} {name}", frame_name(slot)), slot.start, slot.length, colour(slot.kind)));
    }
    let event = schedule.event_cycle_time - schedule.cycle_time;
    if !event.is_zero() {
        rows.push(("largest event, if any".to_owned(), schedule.cycle_time, event, "#e69f00"));
    }

    let left = 20.0 + CHARACTER_WIDTH * rows.iter().map(|(label, ..)| label.chars().count()).max().unwrap_or(0) as f64;
    let (total, bottom) = (microseconds(schedule.event_cycle_time), TOP + ROW * rows.len() as f64);
    let x = |time: f64| (10.0 * (left + TIME_WIDTH * time / total)).round() / 10.0;
    let text = |words: String, x: f64, y: f64| Text::new(words).set("x", x).set("y", y);
    let rule = |time: f64, colour: &str| {
        Line::new().set("x1", x(time)).set("x2", x(time)).set("y1", TOP - 4.0).set("y2", bottom).set("stroke", colour)
    };
    let (width, height) = ((left + TIME_WIDTH + 40.0).round(), bottom + 10.0);
    let title = format!("One cycle at {}: {:.1} µs", network.rate(), microseconds(schedule.cycle_time));
    let mut drawing = Document::new()
        .set("viewBox", (0.0, 0.0, width, height))
        .set("width", width)
        .set("font-family", "monospace")
        .set("font-size", 12)
        .add(Rectangle::new().set("width", width).set("height", height).set("fill", "white"))
        .add(text(title, 10.0, 20.0).set("font-weight", "bold"));

    let step = tick_step(total);
    for time in (0..).map(|tick| f64::from(tick) * step).take_while(|&time| time <= total) {
        drawing = drawing
            .add(rule(time, "#dddddd"))
            .add(text(format!("{time} µs"), x(time), TOP - 10.0).set("text-anchor", "middle"));
    }
    for ((label, start, length, colour), top) in rows.into_iter().zip((0..).map(|row| TOP + ROW * f64::from(row))) {
        let (from, to) = (x(microseconds(start)), x(microseconds(start + length)));
        let bar = Rectangle::new().set("x", from).set("y", top + 2.0).set("height", ROW - 4.0).set("fill", colour);
        drawing =
            drawing.add(text(label, 10.0, top + 12.0)).add(bar.set("width", format!("{:.1}", (to - from).max(0.5))));
    }
    drawing.add(rule(microseconds(schedule.cycle_time), "black"))
}

/// 1, 2 or 5 times a power of ten, for at most ten ticks.
fn tick_step(total: f64) -> f64 {
    let decade = 10_f64.powf((total / 10.0).log10().floor());
    [1.0, 2.0, 5.0].map(|factor| factor * decade).into_iter().find(|step| total / step <= 10.0).unwrap_or(10.0 * decade)
}
