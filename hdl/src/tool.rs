//! Runs the FPGA tools, and passes files to and from them.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Why a build or a proof could not be made, or an image cannot be trusted.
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

pub fn run(tool: &'static str, arguments: &[&str], folder: &Path) -> Result<String, Error> {
    let output = Command::new(tool).args(arguments).current_dir(folder).output();
    let output =
        output.map_err(|error| Error::Tool { tool, cause: format!("{error}; `make fpga-tools` installs it") })?;
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim().to_owned();
    if output.status.success() { Ok(said) } else { Err(Error::Tool { tool, cause: said }) }
}

pub fn file_error(path: &Path, cause: impl ToString) -> Error {
    Error::File { path: path.to_owned(), cause: cause.to_string() }
}

pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| file_error(path, error))
}

pub fn write(path: &Path, contents: &[u8]) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(path, contents))
        .map_err(|error| file_error(path, error))
}
