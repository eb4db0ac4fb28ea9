// Both engines of the frame checks give the inverted remainder of long division by the polynomials of IEC 62026-7,
// 5.2.1.3, in either bit order, for a body of any length.
module proof(input clock, clear, data, absorb, shift);
    localparam [8:0] CRC8 = 1 << 8 | 1 << 7 | 1 << 4 | 1 << 3 | 1 << 1 | 1;
    localparam [16:0] CRC16 = 1 << 16 | 1 << 12 | 1 << 5 | 1;

    (* anyconst *) reg use_crc16, lsb_first;
    wire sent, expected;
    top$transmitter$serialiser$crc sender(.clock, .clear, .data, .absorb, .shift, .use_crc16, .lsb_first, .check_bit(sent));
    top$receiver$delimiter$crc receiver(.clock, .clear, .data, .absorb, .shift, .use_crc16, .lsb_first, .check_bit(expected));

    reg [7:0] remainder8 = 0;
    reg [15:0] remainder16 = 0;
    reg [4:0] shifted = 0;
    reg was_cleared = 0, is_due = 0, check_bit = 0;
    wire [8:0] dividend8 = {remainder8, 1'b0} ^ data << 8;
    wire [16:0] dividend16 = {remainder16, 1'b0} ^ data << 16;
    wire [15:0] remainder = use_crc16 ? remainder16 : remainder8;
    wire [4:0] width = use_crc16 ? 16 : 8;
    wire [3:0] next_bit = lsb_first ? shifted : width - 1 - shifted;
    always @(posedge clock) begin
        if (clear) begin
            {remainder8, remainder16, was_cleared} <= ~0;
            shifted <= 0;
        end else if (shift) begin
            if (shifted < width) shifted <= shifted + 1;
        end else if (absorb) begin
            remainder8 <= dividend8[8] ? dividend8 ^ CRC8 : dividend8;
            remainder16 <= dividend16[16] ? dividend16 ^ CRC16 : dividend16;
        end
        is_due <= was_cleared && shifted < width;
        check_bit <= !remainder[next_bit];
    end

    always @* begin
        // The body comes before its check.
        if (absorb) assume(!shift && shifted == 0);
        if (is_due) assert(sent == check_bit && expected == check_bit);
    end
endmodule
