// The build gathers these modules, which nearly every file needs, into one chunk. Many small chunks would compress worse.

import "./base64.js";
import "./coding/range-decoder.js";
import "./coding/tables.js";
import "./decode.js";
import "./element/requests.js";
import "./preview.js";
