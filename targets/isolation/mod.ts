// The door of targets/isolation/: what other folders use of it.

export { encodeMessage, encodeReply, MessageReader, tooLong } from "./message.ts";
export { inProcess, stoppable } from "./process_port.ts";
export { answerRequests, inWorker } from "./worker_port.ts";
