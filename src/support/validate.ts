import { z } from 'zod';
import { nestsDeeperThan } from './json.ts';
import { LIMITS } from './limits.ts';
import { Refusal, type Issue } from './refusal.ts';
import { wordIssue } from './zod-wording.ts';

const MOST_ISSUES = 1000;

export type Path = readonly PropertyKey[];

export function issueAt(path: Path, message: string): Issue {
  return { path: z.core.toDotPath(path), message };
}

function isOfWrongType(issue: z.core.$ZodIssue): boolean {
  if (issue.path.length > 0) return false;
  if (issue.code === 'invalid_union') return issue.errors.every((all) => all.some(isOfWrongType));
  return issue.code === 'invalid_type' || issue.code === 'invalid_value';
}

function toIssues(issue: z.core.$ZodIssue, prefix: Path): Issue[] {
  const path = [...prefix, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const messages = issue.message.split('\n');
    return issue.keys.map((key, i) => issueAt([...path, key], messages[i] ?? 'unknown key'));
  }
  if (issue.code === 'invalid_union') {
    // If just one alternative is of the right type, its faults say more than "none fits".
    const near = issue.errors.filter((all) => !all.some(isOfWrongType));
    if (near.length === 1) return near.flat().flatMap((inner) => toIssues(inner, path));
  }
  if (issue.code === 'invalid_key') return issue.issues.flatMap((inner) => toIssues(inner, path));
  return [issueAt(path, issue.message)];
}

/** Parses `value`, or throws a refusal about `what` that lists the path of each fault. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  if (nestsDeeperThan(value, LIMITS.jsonLevels)) {
    throw Refusal.invalid(`${what} is nested deeper than the limit of ${LIMITS.jsonLevels} levels.`);
  }
  const result = schema.safeParse(value, { error: wordIssue });
  if (result.success) return result.data;
  throw Refusal.invalid(
    `${what} is not valid.`,
    result.error.issues
      .slice(0, MOST_ISSUES)
      .flatMap((issue) => toIssues(issue, []))
      .slice(0, MOST_ISSUES),
  );
}

/** Notes a fault that a schema cannot see, at a path below the one in hand. */
export type Report = (path: Path, message: string) => void;

export function collect(issues: Issue[]): Report {
  return (path, message) => void issues.push(issueAt(path, message));
}

export function below(report: Report, ...prefix: Path): Report {
  return (path, message) => report([...prefix, ...path], message);
}

/** Runs `build`, then throws a refusal about `what` with every fault that it reported. */
export function withReport<T>(what: string, build: (report: Report) => T): T {
  const issues: Issue[] = [];
  const result = build(collect(issues));
  if (issues.length > 0) throw Refusal.invalid(`${what} is not valid.`, issues);
  return result;
}
