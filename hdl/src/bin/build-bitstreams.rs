//! `build-bitstreams FOLDER SCRATCH [SEED]`: what `make bitstream` runs.

use std::path::Path;
use std::process::ExitCode;

use softphy_hdl::bitstream;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let seed = arguments.get(2).map_or(Ok(bitstream::SEED), |seed| seed.parse());
    let ([folder, scratch] | [folder, scratch, _], Ok(seed)) = (&arguments[..], seed) else {
        eprintln!("usage: build-bitstreams FOLDER SCRATCH [SEED]");
        return ExitCode::from(2);
    };
    match bitstream::build(Path::new(folder), Path::new(scratch), seed) {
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
