// Puts `chip`, the netlist that icebox_vlog reads back from a bitstream, behind the ports of the simulator's core.
module top(input clock, reset, uart_rx, bus_rx, clock_rx, output uart_tx, bus_tx, bus_enable, clock_tx, output [7:0] leds);
    chip chip(
`ifdef CLOCK_LINE
        .clock_rx(clock_rx), .clock_tx(clock_tx),
`endif
        .clock(clock), .reset_n(!reset), .uart_rx(uart_rx), .bus_rx(bus_rx),
        .uart_tx(uart_tx), .bus_tx(bus_tx), .bus_enable(bus_enable), .leds(leds)
    );
endmodule

// The simulator's clock is the PLL's output. It locks only if its dividers make 120 MHz from the board's 100 MHz.
module SB_PLL40_PAD #(
    parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0, PLLOUT_SELECT = "",
    DELAY_ADJUSTMENT_MODE_FEEDBACK = "", DELAY_ADJUSTMENT_MODE_RELATIVE = "", FDA_FEEDBACK = 0, FDA_RELATIVE = 0,
    SHIFTREG_DIV_MODE = 0, ENABLE_ICEGATE = 0, TEST_MODE = 0
) (
    input PACKAGEPIN, RESETB, BYPASS, EXTFEEDBACK, LATCHINPUTVALUE, SDI, SCLK, input [7:0] DYNAMICDELAY,
    output PLLOUTGLOBAL, PLLOUTCORE, LOCK, SDO
);
    assign PLLOUTGLOBAL = top.clock;
    assign LOCK = RESETB && !BYPASS && FEEDBACK_PATH == "SIMPLE" && 100 * (DIVF + 1) == 120 * (DIVR + 1) << DIVQ;
endmodule
