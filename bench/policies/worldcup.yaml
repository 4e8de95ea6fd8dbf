# Web traffic, which climbs steeply and for many VMs at once.
maxUtilization: 1
overloadRisk: 0.03
growthAllowance: 0.2
minPeakHoldPeriods: 12
migrationJoules: 8000
