# A guest's whole system: a boot sector that counts, and is busy for BUSY_TENTHS of each ten timer ticks.
        .code16
        .set BIOS_TICKS, 0x46c          # rises 18.2 times a second
        .set WORK_COUNT, 0x500
        .set BOOT_STAMP, 0x504

        xor %ax, %ax
        mov %ax, %ds
        rdtsc
        mov %eax, BOOT_STAMP
        sti

work:   incl WORK_COUNT
        mov BIOS_TICKS, %ax
        xor %dx, %dx
        mov $10, %cx
        div %cx
        cmp $BUSY_TENTHS, %dx
        jb work
        hlt
        jmp work

        .org 510
        .word 0xaa55                    # marks the sector as bootable
