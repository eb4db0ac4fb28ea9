//! `build-bitstreams FOLDER SCRATCH`: what `make bitstream` runs.

use std::path::Path;
use std::process::ExitCode;

use softphy_hdl::bitstream;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [folder, scratch] = &arguments[..] else {
        eprintln!("usage: build-bitstreams FOLDER SCRATCH");
        return ExitCode::from(2);
    };
    match bitstream::build(Path::new(folder), Path::new(scratch)) {
        Ok(manifest) => {
            print!("{manifest}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
