//! COMPAX drives on one serial line, in either protocol. Section numbers in this module are those of Parker Hauser's
//! "Serial communication using intelligent field devices".

mod axis;
mod field_bus;
mod standard;
mod world;

use softphy_wire::compax::network::Network;
use softphy_wire::compax::network::plant::PlantFile;

#[doc(hidden)]
pub use axis::Axis;
#[doc(hidden)]
pub use world::Drives;

crate::plant::plant!("compax.toml");

impl Plant {
    /// The plant of examples/compax-standard.toml: the three drives of 8.3.
    pub fn standard_demo() -> Self {
        Self::from_toml(include_str!("../../../examples/compax-standard.toml")).expect("the demo plant is valid")
    }

    /// The same plant with drives that send their cyclic bytes in another order.
    #[must_use]
    pub fn with_profile(self, profile: softphy_wire::compax::Profile) -> Self {
        Self(PlantFile { network: self.0.network.with_profile(profile), ..self.0 })
    }
}
