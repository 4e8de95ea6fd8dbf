overloadRisk: 0.04
initialNoise: 0.6
maxUtilization: 1
maxConcurrentMigrations: 1000
maxConcurrentMigrationsPerHost: 100
