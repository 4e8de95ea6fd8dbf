# A guest that writes to every page from 1 MiB to 9 MiB, over and over, at about 50 MiB a second. The clock paces it:
# a counted loop is so quick on some processors that not even QEMU's top throttle lets it migrate.
        .code16
        .set TICKS_PER_PAGE, 200000
        .set WORK_COUNT, 0x500
        .set BOOT_STAMP, 0x504
        .set LOADED_AT, 0x7c00

        cli
        xor %ax, %ax
        mov %ax, %ds
        rdtsc
        mov %eax, BOOT_STAMP
        in $0x92, %al                   # opens the memory above 1 MiB
        or $2, %al
        out %al, $0x92
        lgdt LOADED_AT + pointer
        mov %cr0, %eax
        or $1, %eax
        mov %eax, %cr0
        ljmp $8, $LOADED_AT + flat

        .code32
flat:   mov $16, %ax
        mov %ax, %ds
pass:   mov $0x100000, %ebx
page:   incl (%ebx)
        incl WORK_COUNT
        rdtsc
        mov %eax, %ecx
spin:   rdtsc
        sub %ecx, %eax
        cmp $TICKS_PER_PAGE, %eax
        jb spin
        add $4096, %ebx
        cmp $0x900000, %ebx
        jb page
        jmp pass

table:  .quad 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
pointer:
        .word 23
        .long LOADED_AT + table

        .org 510
        .word 0xaa55
