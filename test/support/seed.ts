import fc from 'fast-check';

fc.configureGlobal({ seed: 4332, numRuns: 300 });
