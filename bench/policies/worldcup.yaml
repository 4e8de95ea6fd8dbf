overloadRisk: 0.03
maxUtilization: 1
