overloadRisk: 0.03
maxUtilization: 1
minPeakHoldPeriods: 100
maxPeakHoldPeriods: 288
staleAfterSeconds: 1800
