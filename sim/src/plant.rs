//! The `Plant` type of a bus whose plant is its network file and nothing more.

/// Defines it around the `PlantFile` and the `Network` that are in scope. `$demo` names a file in examples/.
macro_rules! plant {
    ($demo:literal) => {
        /// The devices and the USB link of a simulation, read from a network file and its `sim` keys.
        #[derive(Clone, Debug)]
        pub struct Plant(pub(crate) PlantFile);

        impl Plant {
            /// Reads a network file. Two DeviceNet nodes or COMPAX drives may have one address, which the master refuses.
            pub fn load(path: impl AsRef<std::path::Path>) -> Result<Self, softphy_wire::text::FileError> {
                PlantFile::parse(&softphy_wire::text::Source::read(path.as_ref())?).map(Self)
            }

            /// Reads the text of a network file.
            pub fn from_toml(text: &str) -> Result<Self, softphy_wire::text::FileError> {
                PlantFile::parse(&softphy_wire::text::Source::new("plant", text)).map(Self)
            }

            #[doc = concat!("The plant of examples/", $demo, ".")]
            pub fn demo() -> Self {
                Self::from_toml(include_str!(concat!("../../../examples/", $demo))).expect("the demo plant is valid")
            }

            /// The nodes as the file lists them.
            pub fn network(&self) -> &Network {
                &self.0.network
            }
        }
    };
}

pub(crate) use plant;
