import { posix } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

// A folder may import only from the rows above its own. Those in one row do not know each other.
const layers = {
  src: [['support'], ['model'], ['language', 'matrix', 'store'], ['engine'], ['http'], ['cli', 'console']],
  'src/language': [['patterns', 'config'], ['commands'], ['actions'], ['rules'], ['hooks']],
  'src/engine': [['bots', 'encryption'], ['prompts'], ['routing', 'delivery']],
  'src/http': [['appservice', 'admin', 'backend', 'hooks']],
};

/** The folders that one may not import, for its own level and each level above it. */
function forbiddenFor(path) {
  const [parent, name] = [posix.dirname(path), posix.basename(path)];
  const rows = layers[parent] ?? [];
  const others = rows.slice(rows.findIndex((row) => row.includes(name))).flat();
  return rows.length === 0 ? [] : [...others.filter((other) => other !== name), ...forbiddenFor(parent)];
}

const bridgeOnlyAsTypes = ['matrix-appservice-bridge', '@vector-im/matrix-bot-sdk'].map((name) => ({
  name,
  allowTypeImports: true,
  message: 'Load it through src/matrix/bridge.ts.',
}));

const importRules = Object.entries(layers).flatMap(([parent, rows]) =>
  rows.flat().map((folder) => ({
    files: [`${parent}/${folder}/**`],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          paths: bridgeOnlyAsTypes,
          patterns: forbiddenFor(`${parent}/${folder}`).map((other) => ({
            regex: `^(\\.\\./)+${other}/`,
            message: `${folder} may not depend on ${other}.`,
          })),
        },
      ],
    },
  })),
);

export default defineConfig(
  { ignores: ['**/dist', 'data'] },
  js.configs.recommended,
  { languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } } },
  { files: ['test/**/*.ts', '*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['{src,migrations,dev,examples,sdk/typescript/src}/**/*.{ts,tsx}'],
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
    files: ['{src,dev,sdk/typescript/src}/**/*.ts'],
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
