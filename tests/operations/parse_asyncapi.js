// Prints what the official parser makes of an AsyncAPI file: its findings, and the operations.
const { Parser, fromFile } = require("@asyncapi/parser");

fromFile(new Parser(), process.argv[2])
  .parse()
  .then(({ document, diagnostics }) => {
    const findings = diagnostics
      .filter(({ severity }) => severity <= 1) // Errors and warnings.
      .map(({ message, path }) => `${path.join("/")}: ${message}`);
    const actions = (document?.operations().all() ?? []).map((operation) => [
      operation.channels().all()[0].address(),
      operation.action(),
    ]);
    console.log(JSON.stringify({ findings, actions: Object.fromEntries(actions) }));
  });
