//! Builds the bitstreams, and tells whether those in a folder still match the design.

mod manifest;
mod tools;

use std::path::{Path, PathBuf};

use crate::board::{Board, Top};
use manifest::{Image, Manifest, sha256};

/// The placement seed of the committed images.
pub const SEED: u32 = 1;

/// Why images could not be built, or cannot be trusted.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// A tool is missing or has failed. nextpnr fails when the design misses its clock.
    #[error("{tool} failed: {cause}")]
    Tool {
        /// The program.
        tool: &'static str,
        /// What it said.
        cause: String,
    },
    /// An image was not built from this design.
    #[error("{file} is stale: {cause}; run `make bitstream` and commit the result")]
    Stale {
        /// The image.
        file: String,
        /// What differs.
        cause: &'static str,
    },
}

/// Builds every image into `folder` with its manifest, which it also returns as text. Logs stay in `scratch`.
pub fn build(folder: &Path, scratch: &Path, seed: u32) -> Result<String, Error> {
    let design_hash = crate::componet_design_hash();
    let verilog = crate::verilog(Top::new(design_hash));
    let netlist = tools::synthesise(&verilog, scratch)?;
    let mut built = Vec::new();
    for board in Board::ALL {
        built.push((board, tools::place_and_route(&netlist, board, seed, scratch)?));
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
            seed,
            logic_cells: routed.logic_cells,
            block_rams: routed.block_rams,
            fmax_mhz: routed.fmax_mhz,
        });
    }
    Manifest { tools: tools::versions()?, image: images }.write(folder)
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

fn file_error(path: &Path, cause: impl ToString) -> Error {
    Error::File { path: path.to_owned(), cause: cause.to_string() }
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| file_error(path, error))
}

fn write(path: &Path, contents: &[u8]) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(path, contents))
        .map_err(|error| file_error(path, error))
}
