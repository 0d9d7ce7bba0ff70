import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

// A folder of src may import only from the layers before its own.
const layers = [
  ['support'],
  ['model', 'patterns', 'config', 'sdk'],
  ['commands'],
  ['actions'],
  ['rules', 'store', 'matrix'],
  ['bots', 'encryption'],
  ['prompts'],
  ['routing', 'delivery'],
  ['admin'],
  ['cli', 'console'],
];

const bridgeOnlyAsTypes = ['matrix-appservice-bridge', '@vector-im/matrix-bot-sdk'].map((name) => ({
  name,
  allowTypeImports: true,
  message: 'Load it through src/matrix/bridge.ts.',
}));

const importRules = layers.flatMap((folders, level) =>
  folders.map((folder) => ({
    files: [`src/${folder}/**`],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          paths: bridgeOnlyAsTypes,
          patterns: layers
            .slice(level)
            .flat()
            .filter((other) => other !== folder)
            .map((other) => ({ group: [`../${other}/*`], message: `${folder} may not depend on ${other}.` })),
        },
      ],
    },
  })),
);

export default defineConfig(
  { ignores: ['dist', 'data'] },
  js.configs.recommended,
  { languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } } },
  { files: ['test/**/*.ts', '*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['{src,migrations,dev,examples}/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  {
    // The types of IndexedDB bring along a browser's globals, which the compiler then takes for real.
    files: ['{src,dev}/**/*.ts'],
    ignores: ['src/console/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...'event name status origin history location parent self top length open close stop print window document'.split(
          ' ',
        ),
      ],
    },
  },
  importRules,
);
