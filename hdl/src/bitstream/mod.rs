//! Builds the bitstreams, and tells whether those in a folder still match the design.

mod manifest;
mod tools;

use std::ops::RangeInclusive;
use std::path::Path;

use crate::board::{Board, Top};
pub use crate::tool::Error;
use crate::tool::{read, write};
use manifest::{Image, Manifest, sha256};
use tools::Routed;

/// The placement seed of the committed images.
const SEED: u32 = 1;
/// 60 % of the HX8K's, which leaves room to route and to grow.
const MOST_LOGIC_CELLS: u64 = 7680 * 60 / 100;

/// Builds every image into `folder` with its manifest, which it also returns as text. Logs stay in `scratch`.
pub fn build(folder: &Path, scratch: &Path) -> Result<String, Error> {
    let design_hash = crate::componet_design_hash();
    let verilog = crate::verilog(Top::new(design_hash));
    let netlist = tools::synthesise(&verilog, scratch)?;
    let mut built = Vec::new();
    for board in Board::ALL {
        built.push((board, tools::place_and_route(&netlist, board, SEED, scratch)?));
    }
    // Nothing is replaced until every image has met its timing.
    let mut images = Vec::new();
    for (board, routed) in built {
        write(&folder.join(file_name(board)), &routed.bitstream)?;
        images.push(Image {
            file: file_name(board),
            design_hash: format!("{design_hash:012x}"),
            sources_sha256: sources_sha256(&verilog, board),
            sha256: sha256(&routed.bitstream),
            seed: SEED,
            logic_cells: routed.logic_cells,
            block_rams: routed.block_rams,
            fmax_mhz: routed.fmax_mhz,
        });
    }
    Manifest { tools: tools::versions()?, image: images }.write(folder)
}

/// Places and routes every image with each of `seeds`, and fails unless all meet the clock and the size limit. Returns a
/// line on each.
pub fn check_timing(scratch: &Path, seeds: RangeInclusive<u32>) -> Result<String, Error> {
    let netlist = &tools::synthesise(&crate::verilog(Top::new(crate::componet_design_hash())), scratch)?;
    let check = |board: Board, seed| {
        let Routed { logic_cells, fmax_mhz, .. } = tools::place_and_route(netlist, board, seed, scratch)?;
        if logic_cells > MOST_LOGIC_CELLS {
            let cause = format!("{logic_cells} logic cells are more than the {MOST_LOGIC_CELLS} allowed");
            return Err(Error::Tool { tool: "nextpnr-ice40", cause });
        }
        Ok(format!("{} with seed {seed}: {fmax_mhz:.1} MHz, {logic_cells} logic cells\n", board.name()))
    };
    let each_seed = &|board| seeds.clone().map(|seed| check(board, seed)).collect::<Result<String, Error>>();
    std::thread::scope(|scope| {
        let threads = Board::ALL.map(|board| scope.spawn(move || each_seed(board)));
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

/// Checks that `folder` holds an image for every board, built from this design and unchanged since.
pub fn check_fresh(folder: &Path) -> Result<(), Error> {
    let manifest = Manifest::read(folder)?;
    let verilog = crate::verilog(Top::new(crate::componet_design_hash()));
    for board in Board::ALL {
        let file = file_name(board);
        let cause = match manifest.image.iter().find(|image| image.file == file) {
            None => "the manifest does not list it",
            Some(image) if image.sources_sha256 != sources_sha256(&verilog, board) => "the gateware has changed",
            Some(image) if image.sha256 != sha256(&read(&folder.join(&file))?) => "it differs from its manifest",
            Some(_) => continue,
        };
        return Err(Error::Stale { file, cause });
    }
    Ok(())
}

fn file_name(board: Board) -> String {
    format!("componet-{}.bin", board.name())
}

fn sources_sha256(verilog: &str, board: Board) -> String {
    sha256([verilog, &board.pcf()].concat().as_bytes())
}
