//! Does with a file all that the commands would. The property tests share this with the fuzzer.

use std::path::Path;
use std::sync::LazyLock;

use softphy_analyzer::componet::check::Judge;
use softphy_analyzer::componet::learn::Evidence;
use softphy_analyzer::componet::stats::Stats;
use softphy_analyzer::componet::{self, Commentary};
use softphy_analyzer::narration::{Narrator, Style};
use softphy_analyzer::{Error, Source, compax, devicenet, seriplex};
use softphy_wire::cip::eds::Eds;
use softphy_wire::cip::enip::{self, router::Routed};
use softphy_wire::componet::Profile;
use softphy_wire::devicenet::slcan;
use softphy_wire::seriplex::network::Network;

pub fn read_through(path: &Path) -> Result<(), String> {
    match std::fs::read(path).map_err(|error| error.to_string())?[..] {
        // These three have no magic number, so their seeds have one.
        [b'$', b' ', ..] => read_data_sheet(path),
        [b'E', ref message @ ..] => enip::unwrap_request(message).map(Routed::parse).map(drop).or(Ok(())),
        [b'S', ref stream @ ..] => {
            let mut lines = slcan::Lines::default();
            stream.iter().filter_map(|&byte| slcan::parse(&lines.push(byte)?)).for_each(drop);
            Ok(())
        }
        _ => read_other_buses(path).or(read_traffic(path)),
    }
}

fn read_data_sheet(path: &Path) -> Result<(), String> {
    for parameter in Eds::load(path).map_err(|error| error.to_string())?.parameters {
        let _ = parameter.encode("1").and_then(|octets| parameter.check(&octets));
        let _ = parameter.default.as_ref().map(|default| parameter.meaning(default));
    }
    Ok(())
}

fn narrate<N: Narrator>(
    source: Result<Box<dyn Source<N::Frame>>, Error>,
    narrator: impl Fn() -> N,
) -> Result<(), String> {
    let mut narrators = [Style::Text, Style::Json].map(|style| (narrator(), style));
    let read = source.and_then(|mut source| {
        source.for_each(&mut |item| {
            for (narrator, style) in &mut narrators {
                assert!(
                    item.frame().is_none_or(|frame| !narrator.tell(frame, *style).line.contains(|c: char| c < ' '))
                );
            }
        })
    });
    read.map_err(|error| error.to_string())
}

fn read_other_buses(path: &Path) -> Result<(), String> {
    static NETWORK: LazyLock<Network> =
        LazyLock::new(|| Network::from_toml(include_str!("../../examples/seriplex.toml")).unwrap());
    static PROFILE: LazyLock<softphy_wire::compax::Profile> = LazyLock::new(Default::default);
    // Every rate would only repeat the same code.
    let serial = compax::Known { baud: Some(57_600), ..compax::Known::default() };
    narrate(devicenet::open(path, None, None), || devicenet::Commentary::new(None))
        .or(narrate(seriplex::open(path, None), || seriplex::Commentary::new(Some(&NETWORK), None, &[])))
        .or(narrate(compax::open(path, None, serial), || compax::Commentary::new(None, PROFILE.clone())))
}

fn read_traffic(path: &Path) -> Result<(), String> {
    let mut source = componet::open(path, None, None).map_err(|error| error.to_string())?;
    static PROFILE: LazyLock<Profile> = LazyLock::new(Profile::default);
    let mut narrators = [Style::Text, Style::Json].map(|style| (Commentary::new(PROFILE.clone(), None), style));
    let (mut judge, mut stats, mut evidence) = (Judge::new(PROFILE.clone()), Stats::default(), Evidence::default());
    let read = source.for_each(&mut |item| {
        for (frame, (narrator, style)) in std::iter::repeat(item.frame()).map_while(|frame| frame).zip(&mut narrators) {
            assert!(!narrator.tell(frame, *style).line.contains(|c: char| c < ' '));
        }
        judge.take(&item);
        stats.take(&item);
        evidence.take(&item);
    });
    read.map_err(|error| error.to_string())
}
