export default { test: { testTimeout: 300_000, hookTimeout: 60_000, reporters: ["dot"], maxWorkers: 2 } };
