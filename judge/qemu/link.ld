/* A plain Linux layout. picolibc's own script is for a microcontroller with 32 KiB of memory. */
ENTRY(_start)
SECTIONS {
  . = 0x10000;
  .text : { *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  . = ALIGN(0x1000);
  .data : { *(.data .data.*) }
  .sdata : { __global_pointer$ = . + 0x800; *(.sdata .sdata.*) }
  .tbss : { *(.tbss .tbss.*) }
  .bss : { *(.sbss .sbss.* .bss .bss.* COMMON) }
}
