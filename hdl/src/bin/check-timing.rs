//! `check-timing SCRATCH`: what `make timing` runs. The design must close on other placements than the committed one.

use std::path::Path;
use std::process::ExitCode;

use softphy_hdl::bitstream;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [scratch] = &arguments[..] else {
        eprintln!("usage: check-timing SCRATCH");
        return ExitCode::from(2);
    };
    match bitstream::check_timing(Path::new(scratch), 1..=5) {
        Ok(report) => {
            print!("{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
