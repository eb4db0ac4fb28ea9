//! The images that are built into the program.

use anyhow::{Context, Result};
use softphy_wire::Bus;

const MANIFEST: &str = include_str!("../../bitstreams/manifest.toml");

pub struct Image {
    pub bus: Bus,
    pub revision: u8,
    pub bytes: &'static [u8],
}

macro_rules! built_in {
    ($($bus:ident $key:literal),*) => {
        &[$(
            Image { bus: Bus::$bus, revision: 1, bytes: include_bytes!(concat!("../../bitstreams/", $key, "-cu-v1.bin")) },
            Image { bus: Bus::$bus, revision: 2, bytes: include_bytes!(concat!("../../bitstreams/", $key, "-cu-v2.bin")) },
        )*]
    };
}

const IMAGES: &[Image] = built_in![CompoNet "componet", DeviceNet "devicenet", Seriplex "seriplex", Compax "compax"];

impl Image {
    pub fn find(bus: Bus, revision: u8) -> Result<&'static Self> {
        IMAGES.iter().find(|image| (image.bus, image.revision) == (bus, revision)).context("there is no such image")
    }

    pub fn file_name(&self) -> String {
        format!("{}-cu-v{}.bin", self.bus.key(), self.revision)
    }

    /// What a board with this image says in its hello. It is the same for both revisions.
    pub fn design_hash(&self) -> Result<u64> {
        let manifest: toml::Table = MANIFEST.parse()?;
        let images = manifest.get("image").and_then(toml::Value::as_array).into_iter().flatten();
        let hash = images
            .filter(|image| image.get("file") == Some(&self.file_name().into()))
            .find_map(|image| image.get("design_hash")?.as_str());
        Ok(u64::from_str_radix(hash.context("the manifest lacks the image")?, 16)?)
    }
}
