//! `check-timing SCRATCH SEEDS`: what `make timing` runs. The design must close on other placements than the committed one.
//! CompoNet, which is the tightest, gets seeds 1 to 5, and the other buses the last `SEEDS` of those.

use std::path::Path;
use std::process::ExitCode;

use softphy_hdl::{Bus, bitstream};

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let ([scratch, _], Some(Ok(seeds))) = (&arguments[..], arguments.last().map(|seeds| seeds.parse())) else {
        eprintln!("usage: check-timing SCRATCH SEEDS");
        return ExitCode::from(2);
    };
    let check = |bus| {
        bitstream::check_timing(
            bus,
            Path::new(scratch),
            if bus == Bus::CompoNet { 1..=5 } else { 6_u32.saturating_sub(seeds).max(1)..=5 },
        )
    };
    match Bus::ALL.into_iter().map(check).collect::<Result<String, _>>() {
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
