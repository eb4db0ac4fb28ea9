//! What `softphy plan` shows of Seriplex and of COMPAX's field bus, as text and as JSON.

use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};
use softphy::{compax, seriplex};
use softphy_wire::compax::field_bus;
use softphy_wire::seriplex::network::Response;

use crate::json::microseconds;
use crate::table;

fn milliseconds(time: Duration) -> String {
    format!("{:.3}", microseconds(time) / 1e3)
}

pub fn of_seriplex(network: &seriplex::Network) -> (String, Value) {
    let times = |node| {
        let Response { update, input, output, direct } = Response::of(network, node);
        [Some(update), input, output, direct]
    };
    let row = |node| {
        let cells = times(node).map(|time| time.map(milliseconds).unwrap_or_default());
        [ToString::to_string(node)].into_iter().chain(cells).collect()
    };
    let object = |node| {
        let [update, input, output, direct] = times(node).map(|time| time.map(microseconds));
        let seriplex::Node { name, address, channel, .. } = node;
        json!({
            "name": name, "address": address, "channel": channel, "update_time_us": update,
            "input_response_us": input, "output_response_us": output, "system_response_us": direct,
        })
    };
    let (clock, system) = (network.clock(), Response::through_controller(network));
    let scan = network.is_multiplexed().then(|| format!("\nscan             {:?}", network.scan()));
    let through = system
        .map(|time| format!("\nsystem response  {} ms at the most, and the controller's own time", milliseconds(time)));
    let text = format!(
        "{}\n\nframe length     {}\nframe period     {} ms{}{}\n\nAt {}, {}, by IEC 62026-6, 4.2 to 4.6. Add the USB link's and the devices' own delays.",
        table::format(
            &["node", "update ms", "input ms", "output ms", "input to output ms"],
            &network.nodes().iter().map(row).collect::<Vec<_>>()
        ),
        clock.frame_length,
        milliseconds(clock.frame_period()),
        scan.unwrap_or_default(),
        through.unwrap_or_default(),
        clock.rate,
        clock.operation,
    );
    let json = json!({
        "bus": "seriplex", "rate": clock.rate.to_string(), "mode": clock.operation.to_string(), "frame_length": clock.frame_length,
        "cycle_time_us": microseconds(clock.frame_period()), "scan": network.scan(), "system_response_us": system.map(microseconds),
        "nodes": network.nodes().iter().map(object).collect::<Vec<_>>(),
    });
    (text.trim_start().to_owned(), json)
}

pub fn of_field_bus(network: &compax::Network) -> Result<(String, Value)> {
    compax::Master::check(network)?;
    let (drives, baud) = (network.nodes().len(), network.baud());
    let polling = field_bus::polling_time(network.format(), drives);
    let cycle = polling.max(network.cycle());
    let text = format!(
        "polling time  {} ms\ncycle time    {} ms\n\nAt {baud} baud, by 9.2. A drive that does not answer takes {:?}, and not its reply's time.",
        milliseconds(polling),
        milliseconds(cycle),
        network.reply_timeout(),
    );
    let nodes: Vec<_> =
        network.nodes().iter().map(|node| json!({ "name": node.name, "address": node.address })).collect();
    let [polling, cycle] = [polling, cycle].map(microseconds);
    Ok((
        text,
        json!({ "bus": "compax", "rate": baud.to_string(), "polling_time_us": polling, "cycle_time_us": cycle, "nodes": nodes }),
    ))
}
