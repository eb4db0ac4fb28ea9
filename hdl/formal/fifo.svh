// Holds a Ring to the promise of a FIFO: the reader gets exactly the published bytes, in order.
//
// The solver picks any one place in the stream, and so stands for all. The RAM is cut out, and only that place's cell
// is modelled; every other read gives anything.
module fifo_promise #(parameter N = 1) (
    input clock,
    // The stream, as the writer means it: `write_data` belongs at `place`, and all before `published` may be read.
    input write, input [N-1:0] place, published, input [7:0] write_data,
    // The reader.
    input take, flush, available, input [7:0] data,
    // The RAM's pins.
    input ram_write, input [N-1:0] ram_write_address, ram_read_address, input [7:0] ram_write_data, ram_read_data,
    output reg [N-1:0] next_to_read = 0
);
    (* anyconst *) reg [N-1:0] watched;
    reg [7:0] cell_value = 0, read_value = 0, written = 0;
    reg read_is_known = 0, is_written = 0;
    reg [2:0] kept_waiting = 0;
    wire writes_cell = ram_write && ram_write_address == watched;
    wire is_empty = next_to_read == published;

    always @(posedge clock) begin
        if (writes_cell) cell_value <= ram_write_data;
        read_value <= cell_value;
        read_is_known <= ram_read_address == watched && !writes_cell;

        if (write && place == watched) {is_written, written} <= {1'b1, write_data};
        if (flush) next_to_read <= published;
        else if (take && available) next_to_read <= next_to_read + 1;
        kept_waiting <= is_empty || take || flush ? 0 : {kept_waiting, 1'b1};
    end

    always @* begin
        if (read_is_known) assume(ram_read_data == read_value);

        if (available) assert(!is_empty);
        if (available && next_to_read == watched && is_written) assert(data == written);
        if (&kept_waiting) assert(available);
    end
endmodule
