//! Builds the bitstreams, and tells whether those in a folder still match the design.

mod manifest;
mod tools;

use std::ops::RangeInclusive;
use std::path::Path;

pub use crate::tool::Error;
use crate::tool::{read, write};
use crate::{Board, Bus};
use manifest::{Image, Manifest, sha256};
use tools::Routed;

/// The placement seed of the committed images.
const SEED: u32 = 1;
/// 60 % of the HX8K's, which leaves room to route and to grow.
const MOST_LOGIC_CELLS: u64 = 7680 * 60 / 100;

/// Builds every image into `folder` with its manifest, which it also returns as text. Logs stay in `scratch`.
pub fn build(folder: &Path, scratch: &Path) -> Result<String, Error> {
    let mut built = Vec::new();
    for bus in Bus::ALL {
        let (verilog, scratch) = (crate::top_verilog(bus), &scratch.join(bus.key()));
        let netlist = &tools::synthesise(&verilog, scratch)?;
        let routed = on_each_board(|board| tools::place_and_route(netlist, bus, board, SEED, scratch))?;
        built.extend(
            Board::ALL
                .into_iter()
                .zip(routed)
                .map(|(board, routed)| (bus, board, sources_sha256(&verilog, bus, board), routed)),
        );
    }
    // Nothing is replaced until every image has met its timing.
    let mut images = Vec::new();
    for (bus, board, sources_sha256, Routed { bitstream, logic_cells, block_rams, fmax_mhz }) in built {
        let (file, design_hash) = (file_name(bus, board), format!("{:012x}", crate::design_hash(bus)));
        write(&folder.join(&file), &bitstream)?;
        let sha256 = sha256(&bitstream);
        images.push(Image { file, design_hash, sources_sha256, sha256, seed: SEED, logic_cells, block_rams, fmax_mhz });
    }
    Manifest { tools: tools::versions()?, image: images }.write(folder)
}

/// Places and routes a bus's images with each of `seeds`, and fails unless all meet the clock and the size limit. Returns a
/// line on each.
pub fn check_timing(bus: Bus, scratch: &Path, seeds: RangeInclusive<u32>) -> Result<String, Error> {
    let netlist = &tools::synthesise(&crate::top_verilog(bus), scratch)?;
    let check = |board: Board, seed| {
        let Routed { logic_cells, fmax_mhz, .. } = tools::place_and_route(netlist, bus, board, seed, scratch)?;
        if logic_cells > MOST_LOGIC_CELLS {
            let cause = format!("{logic_cells} logic cells are more than the {MOST_LOGIC_CELLS} allowed");
            return Err(Error::Tool { tool: "nextpnr-ice40", cause });
        }
        Ok(format!("{bus} on {} with seed {seed}: {fmax_mhz:.1} MHz, {logic_cells} logic cells\n", board.name()))
    };
    let each_seed = |board| seeds.clone().map(|seed| check(board, seed)).collect::<Result<String, Error>>();
    on_each_board(each_seed).map(|lines| lines.concat())
}

fn on_each_board<T: Send>(job: impl Fn(Board) -> Result<T, Error> + Sync) -> Result<Vec<T>, Error> {
    let job = &job;
    std::thread::scope(|scope| {
        let threads = Board::ALL.map(|board| scope.spawn(move || job(board)));
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

/// Checks that `folder` holds an image for every board, built from this design and unchanged since.
pub fn check_fresh(folder: &Path) -> Result<(), Error> {
    let manifest = Manifest::read(folder)?;
    for (bus, board) in Bus::ALL.into_iter().flat_map(|bus| Board::ALL.map(|board| (bus, board))) {
        let (file, verilog) = (file_name(bus, board), crate::top_verilog(bus));
        let cause = match manifest.image.iter().find(|image| image.file == file) {
            None => "the manifest does not list it",
            Some(image) if image.sources_sha256 != sources_sha256(&verilog, bus, board) => "the gateware has changed",
            Some(image) if image.sha256 != sha256(&read(&folder.join(&file))?) => "it differs from its manifest",
            Some(_) => continue,
        };
        return Err(Error::Stale { file, cause });
    }
    Ok(())
}

fn file_name(bus: Bus, board: Board) -> String {
    format!("{}-{}.bin", bus.key(), board.name())
}

fn sources_sha256(verilog: &str, bus: Bus, board: Board) -> String {
    sha256([verilog, &board.pcf(bus)].concat().as_bytes())
}
