# Business VMs that idle for hours and then burst, with gaps in their samples.
maxUtilization: 1
overloadRisk: 0.03
minPeakHoldPeriods: 100
maxPeakHoldPeriods: 288
staleAfterSeconds: 1800
