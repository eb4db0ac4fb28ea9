//! Proves the properties in hdl/formal/ of the generated Verilog, for all time.

mod proofs;

use std::path::Path;

use crate::tool::{self, Error};
pub use proofs::PROOFS;

/// How long ABC may try, in seconds.
const TIME_LIMIT: u32 = 240;
/// Most mutations show within this many clocks, where a plain search finds them fastest.
const SEARCH_DEPTH: u32 = 12;
const INDUCTION_DEPTH: u32 = 6;
const MOST_CONFLICTS: u32 = 30_000;
const BROKEN: &str = "was asserted in frame";

/// The assertions of one file in hdl/formal/.
#[derive(Debug)]
pub struct Proof {
    /// The file, without its ending.
    pub name: &'static str,
    /// Modules whose outputs are replaced by free inputs.
    cut: &'static [&'static str],
    /// Each must break an assertion, which shows that the proof can fail.
    pub mutations: &'static [Mutation],
}

/// A fault seeded in the generated Verilog.
#[derive(Debug)]
pub struct Mutation {
    /// What it does.
    pub fault: &'static str,
    module: &'static str,
    from: &'static str,
    to: &'static str,
}

/// What the solver found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Every assertion holds for ever.
    Proved,
    /// A trace from power-up breaks an assertion.
    Fails,
}

impl Proof {
    /// Checks the assertions against `verilog`. The files of the last check stay in `scratch`.
    pub fn check(&self, verilog: &str, scratch: &Path) -> Result<Verdict, Error> {
        let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("formal");
        for name in [&format!("{}.sv", self.name), "fifo.svh"] {
            tool::write(&scratch.join(name), &tool::read(&sources.join(name))?)?;
        }
        tool::write(&scratch.join("core.v"), verilog.as_bytes())?;
        let cuts: String = self.cut.iter().map(|module| format!("cutpoint {module}; ")).collect();
        // A `hierconn` wire that names nothing would be a free input, so `flatten` must have consumed them all.
        let script = format!(
            "read_verilog -defer core.v; read_verilog -formal -sv {}.sv; hierarchy -check -top proof; proc; {cuts} \
             flatten; select -assert-none a:hierconn; select -assert-min 1 t:$assert; setundef -undriven -anyseq; \
             opt_clean; memory; techmap; opt -fast -nodffe -nosdff -keepdc; setundef -anyseq; dffunmap; aigmap; \
             opt_clean; write_aiger -zinit -I -B proof.aig",
            self.name
        );
        tool::run("yosys", &["-q", "-l", "yosys.log", "-p", &script], scratch)?;

        if abc(&format!("bmc3 -F {SEARCH_DEPTH} -C {MOST_CONFLICTS}"), scratch)?.contains(BROKEN) {
            return Ok(Verdict::Fails);
        }
        // Induction is quick with counters. Some proofs need `scorr` to merge equal registers first; others suffer by it.
        for simplify in ["", "scorr; dc2; "] {
            let engines = format!("{simplify}bmc3 -F {INDUCTION_DEPTH}; ind -F {INDUCTION_DEPTH} -C {MOST_CONFLICTS}");
            let said = abc(&engines, scratch)?;
            if said.contains(&format!("No output asserted in {INDUCTION_DEPTH} frames"))
                && said.contains("Networks are equivalent")
            {
                return Ok(Verdict::Proved);
            }
        }
        // Reachability finds the invariants of state machines by itself.
        match abc(&format!("scorr; dc2; pdr -T {TIME_LIMIT}"), scratch)? {
            said if said.contains(BROKEN) => Ok(Verdict::Fails),
            said if said.contains("Property proved") => Ok(Verdict::Proved),
            said => Err(Error::Tool { tool: "yosys-abc", cause: format!("no verdict: {said}") }),
        }
    }
}

fn abc(engines: &str, scratch: &Path) -> Result<String, Error> {
    tool::run("yosys-abc", &["-c", &format!("read_aiger proof.aig; fold; strash; orpos; {engines}")], scratch)
}

impl Mutation {
    /// `verilog` with this fault, unless the text that it changes is no longer there.
    pub fn apply(&self, verilog: &str) -> Option<String> {
        let start = verilog.find(&format!("module {}(", self.module))?;
        let module = &verilog[start..start + verilog[start..].find("endmodule")?];
        let at = start + module.find(self.from)?;
        Some([&verilog[..at], self.to, &verilog[at + self.from.len()..]].concat())
    }
}
