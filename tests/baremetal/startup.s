@ The vector table: a stack in the board's second RAM, newlib's entry, and abort for the faults.
    .section .vectors, "a"
    .word 0x20400000, _start, abort, abort
