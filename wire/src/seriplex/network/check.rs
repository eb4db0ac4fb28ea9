//! From a file's keys to a network, with each mistake reported on its line.

use std::time::Duration;

use toml::Spanned;

use super::schema::{ChecksTable, File, NodeTable};
use super::{Checks, Network, Node, addresses};
use crate::io::{IoMap, Member, words};
use crate::seriplex::board::LONGEST_SCAN;
use crate::seriplex::{Clock, Operation, Side, cdr};
use crate::text::{FileError, Source};

/// One for each input and each output of a frame.
const MOST_NODES: usize = 510;

pub fn network(source: &Source, file: &File) -> Result<Network, FileError> {
    if let Some(extra) = file.node.get(MOST_NODES) {
        return Err(source.error(extra.span(), format!("a network has at most {MOST_NODES} nodes")));
    }
    let mut nodes = Vec::<Node>::new();
    for spanned in &file.node {
        let node = node(source, spanned, file.mode)?;
        source.check_unused(&spanned.get_ref().name, nodes.iter().map(|other| (&other.name, other.line)))?;
        nodes.push(node);
    }
    if file.mode == Operation::PeerToPeer {
        addresses::mark_followers(&mut nodes);
    }
    let member = |(index, (node, table)): (usize, (&Node, &Spanned<NodeTable>))| {
        if node.pass_through && (table.get_ref().pass_through == Some(false) || table.get_ref().initial.is_some()) {
            return Err(source.error(
                table.span(),
                format!("{node}: its outputs follow the inputs at their addresses, so they cannot be set"),
            ));
        }
        let outputs = if node.pass_through { 0 } else { node.outputs };
        let initial = words::initial(source, &node.name, table.get_ref().initial.as_ref(), outputs)?;
        let (name, label) = (node.name.clone(), node.to_string());
        Ok(Member { name, label, mac: index as u16, inputs: node.inputs, outputs, initial, eds: None })
    };
    let members = nodes.iter().zip(&file.node).enumerate().map(member).collect::<Result<_, FileError>>()?;
    let network = Network {
        clock: Clock { operation: file.mode, rate: file.rate, frame_length: frame_length(source, file, &nodes)? },
        scan: scan(source, file, &nodes)?,
        checks: checks(source, &file.checks)?,
        policy: file.master.policy(source, 60_000)?,
        io: IoMap::new(members).with_signals(source, &file.signal)?.into(),
        nodes,
    };
    match addresses::first_clash(&network) {
        Some((node, cause)) => Err(FileError::new(source.path(), Some(node.line), format!("{node}: {cause}"))),
        None => Ok(network),
    }
}

fn node(source: &Source, spanned: &Spanned<NodeTable>, operation: Operation) -> Result<Node, FileError> {
    let (table, name) = (spanned.get_ref(), source.name(&spanned.get_ref().name)?);
    let number = |key: &str, given: &Option<Spanned<i64>>, range| {
        given.as_ref().map(|given| source.number(&format!("{name}: {key}"), given, range)).transpose()
    };
    let node = Node {
        address: source.number(&format!("{name}: address"), &table.address, 1..=255)?,
        channel: number("channel", &table.channel, 0..=15)?.map(|channel| channel as u8),
        inputs: number("inputs", &table.inputs, 0..=255)?.unwrap_or(0),
        outputs: number("outputs", &table.outputs, 0..=255)?.unwrap_or(0),
        cdr: table.cdr,
        debounce: number("debounce", &table.debounce, 2..=3)?.unwrap_or(1) as u8,
        echo: number("echo", &table.echo, 1..=255)?,
        echo_inverted: table.echo_inverted,
        pass_through: table.pass_through == Some(true),
        line: source.line_of(spanned.span()),
        name,
    };
    flaw(&node, operation).map_or(Ok(()), |cause| Err(source.error(spanned.span(), format!("{node}: {cause}"))))?;
    Ok(node)
}

fn flaw(node: &Node, operation: Operation) -> Option<&'static str> {
    let widest = node.addresses(if node.inputs > node.outputs { Side::Input } else { Side::Output });
    let flaws = [
        (widest.is_empty(), "give its `inputs` or its `outputs`, counted in bits"),
        (
            operation == Operation::PeerToPeer && node.inputs > 0 && node.outputs > 0,
            "in peer-to-peer mode its inputs would drive its own outputs: make it two nodes",
        ),
        (
            node.channel.is_some() && !node.address.is_multiple_of(16),
            "a multiplexed node starts at a multiple of 16 (5.4.8)",
        ),
        (
            node.cdr && !cdr::fits(&widest),
            "CDR covers up to 16 bits from address 32, 64, 96 and so on, or up to 8 from address 40, 72, 104 and so on (table 5)",
        ),
        (
            node.debounce > 1 && (node.channel.is_some() || node.cdr),
            "debounce is for bits that have no channel and no CDR (5.8.6.2)",
        ),
        (node.echo.is_some() && node.outputs == 0, "it has no outputs to echo"),
        (node.echo_inverted && node.echo.is_none(), "`echo_inverted` needs `echo`"),
        (node.pass_through && node.outputs == 0, "`pass_through` belongs on the node with the outputs"),
    ];
    flaws.into_iter().find_map(|(is_so, cause)| is_so.then_some(cause))
}

/// As the file gives it, or else the shortest that will do.
fn frame_length(source: &Source, file: &File, nodes: &[Node]) -> Result<u16, FileError> {
    let Some(given) = &file.frame_length else {
        let needed = nodes.iter().flat_map(addresses::claims).map(|claim| claim.addresses.end).max();
        return Ok(needed.unwrap_or(16).next_multiple_of(16).min(256));
    };
    let length = source.number("frame_length", given, 16..=256)?;
    if length.is_multiple_of(16) {
        Ok(length)
    } else {
        Err(source.error(given.span(), "frame_length is a multiple of 16 (5.4.4)"))
    }
}

fn scan(source: &Source, file: &File, nodes: &[Node]) -> Result<Vec<u8>, FileError> {
    let channel = |given: &Spanned<i64>| source.number("a channel", given, 0..=15).map(|channel| channel as u8);
    let used = (0..16).filter(|&channel| nodes.iter().any(|node| node.channel == Some(channel)));
    let scan: Vec<u8> = match (&file.scan, &file.priority) {
        (Some(_), Some(priority)) => return Err(source.error(priority.span(), "give `scan` or `priority`, not both")),
        (Some(list), None) if !(1..=LONGEST_SCAN).contains(&list.get_ref().len()) => {
            return Err(source.error(list.span(), format!("scan lists 1 to {LONGEST_SCAN} channels")));
        }
        (Some(list), None) => {
            list.get_ref().iter().map(|&given| channel(&Spanned::new(list.span(), given))).collect::<Result<_, _>>()?
        }
        (None, Some(given)) => {
            let priority = channel(given)?;
            if !used.clone().any(|channel| channel == priority) {
                return Err(source.error(given.span(), format!("no node is on the priority channel {priority}")));
            }
            let others: Vec<u8> = used.filter(|&other| other != priority).flat_map(|other| [priority, other]).collect();
            if others.is_empty() { vec![priority] } else { others }
        }
        (None, None) => used.collect(),
    };
    match nodes.iter().find(|node| node.channel.is_some_and(|channel| !scan.contains(&channel))) {
        Some(node) => {
            Err(FileError::new(source.path(), Some(node.line), format!("{node}: `scan` leaves its channel out")))
        }
        None => Ok(if scan.is_empty() { vec![0] } else { scan }),
    }
}

fn checks(source: &Source, table: &ChecksTable) -> Result<Checks, FileError> {
    let ride_through = table.ride_through.as_ref().map(|given| source.number("ride_through", given, 0..=100));
    Ok(Checks {
        restart: source.time("restart", &table.restart, 2..=3_600_000)?.unwrap_or(Duration::from_millis(100)),
        read_back: table.read_back.unwrap_or(true),
        ride_through: ride_through.transpose()?.unwrap_or(0) as u8,
        halt_on_input_cdr: table.halt_on_input_cdr.unwrap_or(true),
        halt_on_output_cdr: table.halt_on_output_cdr.unwrap_or(true),
    })
}
