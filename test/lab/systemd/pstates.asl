// Gives QEMU's CPU three P-states, so that the kernel loads acpi-cpufreq. The control register is the serial port's
// scratch register, which reads back what was written.
DefinitionBlock ("", "SSDT", 2, "WATTF", "PSTATES", 1)
{
    External (\_SB.CPUS.C000, ProcessorObj)
    Scope (\_SB.CPUS.C000)
    {
        Name (_PCT, Package ()
        {
            ResourceTemplate () { Register (SystemIO, 8, 0, 0x3FF) },
            ResourceTemplate () { Register (SystemIO, 8, 0, 0x3FF) }
        })
        // MHz, milliwatts, two latencies, and the values to write and to read.
        Name (_PSS, Package ()
        {
            Package () { 2400, 60000, 10, 10, 0, 0 },
            Package () { 1800, 40000, 10, 10, 1, 1 },
            Package () { 1200, 25000, 10, 10, 2, 2 }
        })
        Name (_PPC, 0)
    }

    // The kernel runs these methods when their files in sysfs are read. One sets the firmware's limit, and one ends it.
    Device (\_SB.CAPS)
    {
        Name (_HID, "WATT0001")
        Method (CAP, 1)
        {
            \_SB.CPUS.C000._PPC = Arg0
            Notify (\_SB.CPUS.C000, 0x80)
            Return (0)
        }
        Method (_SUN) { Return (CAP (1)) }
        Method (_HRV) { Return (CAP (0)) }
    }
}
