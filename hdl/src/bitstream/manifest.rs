//! The record of how the images in a folder were built.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::tool::{self, Error, file_error};

const FILE_NAME: &str = "manifest.toml";
const HEADING: &str = "# Written by `make bitstream`. Fmax is nextpnr's estimate; the design runs at 120 MHz.\n\n";

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub tools: BTreeMap<String, String>,
    pub image: Vec<Image>,
}

#[derive(Serialize, Deserialize)]
pub struct Image {
    pub file: String,
    /// What the board says in its hello.
    pub design_hash: String,
    /// Covers the top level and the pins too.
    pub sources_sha256: String,
    pub sha256: String,
    pub seed: u32,
    pub logic_cells: u64,
    pub block_rams: u64,
    pub fmax_mhz: f64,
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(FILE_NAME);
        toml::from_slice(&tool::read(&path)?).map_err(|error| file_error(&path, error))
    }

    pub fn write(&self, folder: &Path) -> Result<String, Error> {
        let path = folder.join(FILE_NAME);
        let text = HEADING.to_owned() + &toml::to_string(self).map_err(|error| file_error(&path, error))?;
        tool::write(&path, text.as_bytes())?;
        Ok(text)
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}
