//! The iCE40 primitives: the only Verilog that is written by hand.

use rust_hdl::prelude::*;

/// Makes exactly 120 MHz from the board's 100 MHz: 100 / 5 × 48 / 8. rust-hdl's own PLL block sets the wrong filter
/// range for this.
#[derive(LogicBlock, Default)]
pub struct Pll {
    pub pad: Signal<In, Clock>,
    pub clock: Signal<Out, Clock>,
    pub locked: Signal<Out, Bit>,
}

impl Logic for Pll {
    fn update(&mut self) {}

    fn connect(&mut self) {
        self.clock.connect();
        self.locked.connect();
    }

    fn hdl(&self) -> Verilog {
        instantiate(
            "SB_PLL40_PAD #(.FEEDBACK_PATH(\"SIMPLE\"), .DIVR(4'd4), .DIVF(7'd47), .DIVQ(3'd3), .FILTER_RANGE(3'd2))
    pll (.PACKAGEPIN(pad), .PLLOUTGLOBAL(clock), .LOCK(locked), .RESETB(1'b1), .BYPASS(1'b0));",
        )
    }
}

/// A flip-flop in the pad itself, so that the skew between data and driver enable (table 99) owes nothing to routing.
#[derive(LogicBlock, Default)]
pub struct OutputRegister {
    pub clock: Signal<In, Clock>,
    pub level: Signal<In, Bit>,
    pub pad: Signal<Out, Bit>,
}

impl Logic for OutputRegister {
    fn update(&mut self) {}

    fn connect(&mut self) {
        self.pad.connect();
    }

    fn hdl(&self) -> Verilog {
        instantiate("SB_IO #(.PIN_TYPE(6'b010101)) io (.PACKAGE_PIN(pad), .OUTPUT_CLK(clock), .D_OUT_0(level));")
    }
}

fn instantiate(code: &str) -> Verilog {
    // yosys knows the primitives, so they need no declarations.
    Verilog::Wrapper(Wrapper { code: code.to_owned(), cores: String::new() })
}
