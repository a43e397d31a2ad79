// The model's question, and its things to try.

import { $, make, say } from "./dom.js";

/** `choose` is told the exercise that is pressed. */
export function showLesson({ question, exercises }, choose) {
  say($("question"), question);
  const buttons = exercises.map((exercise) => {
    const button = make("button", { "aria-pressed": false }, exercise.label);
    button.onclick = () => {
      leaveExercise();
      button.setAttribute("aria-pressed", true);
      $("look").classList.remove("left");
      say($("look"), exercise.text);
      choose(exercise);
    };
    return button;
  });
  $("exercises").replaceChildren(...(buttons.length ? ["Try:", ...buttons] : []));
  $("lesson").hidden = !question && !buttons.length;
  leaveExercise();
}

/** Its words no longer describe the plots. They keep their room, so that no control moves. */
export function leaveExercise() {
  for (const button of $("exercises").children) button.setAttribute("aria-pressed", false);
  $("look").classList.add("left");
}
