# CPU load that is noisy from sample to sample, independent between VMs, and without a daily pattern.
maxUtilization: 1
overloadRisk: 0.057
initialNoise: 0.7
growthAllowance: 0.03
minPeakHoldPeriods: 4
maxPeakHoldPeriods: 4
vmRestSeconds: 0
# The day begins with the VMs spread over all 800 hosts.
maxConcurrentMigrations: 1000
maxConcurrentMigrationsPerHost: 100
