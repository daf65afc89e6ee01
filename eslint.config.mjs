import js from "@eslint/js";
import globals from "globals";
import ts from "typescript-eslint";

const HANDLER = ':matches(CatchClause, CallExpression[callee.property.name="catch"] > :function.arguments)';
const WITHOUT_CAUSE =
  'NewExpression[callee.name=/(Error|Refusal|Unreachable|PartialUpdate)$/]:not(:has(Property[key.name="cause"]))';
const QUOTES_ERROR = "CallExpression[callee.name=/^(messageOf|reasonOf)$/]";

export default ts.config(
  { ignores: ["dist", "**/fixtures"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ["{components,cli,infra}/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      // A wrapping error keeps its cause. Where the cause would quote a secret, an exception says so.
      // ESLint's preserve-caught-error knows neither our own error classes nor a promise's `catch`.
      "no-restricted-syntax": [
        "error",
        ...[`${HANDLER} ${WITHOUT_CAUSE}`, `${WITHOUT_CAUSE}:has(${QUOTES_ERROR})`].map((selector) => ({
          selector,
          message: "Pass { cause: error }, unless the cause would quote a secret.",
        })),
      ],
    },
  },
  // On Windows, Pulumi hides what a provider prints. See clients/log.ts.
  { files: ["components/**/*.ts"], rules: { "no-console": "error" } },
  {
    languageOptions: { globals: globals.node },
    rules: { "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }] },
  },
  // The compiler does not read the tests, and a long test may not run for weeks.
  { files: ["test/**/*.ts"], rules: { "no-undef": "error" } },
  { files: ["**/*.js", "**/*.cjs"], rules: { "@typescript-eslint/no-require-imports": "off" } },
);
