"""The sentences of generated conversations, all written for this project."""

TRIGGERS = (
    # The condition, the response, then messages that meet it: some share its words and some do not.
    (
        "I mention that I am tired",
        "Take a short rest",
        "I am so tired.",
        "I'm exhausted.",
        "I could sleep for days.",
    ),
    ("I complain about the rain", "Umbrellas are by the door", "This rain is awful.", "Ugh, it is raining again."),
    ("I ask you to book a taxi", "Your bicycle is in the shed", "Book a taxi for me.", "Could you get me a cab?"),
    ("I tell you that I lost my keys", "Look in your coat", "I lost my keys again.", "I can't find my keys."),
    ("I talk about skipping the gym", "Ten minutes still counts", "I might skip the gym.", "No gym for me tonight."),
    ("I type 'recieve'", "The e comes before the i", "Did you recieve it?", "I hope to recieve good news."),
    ("I admit to being nervous", "Breathe out slowly", "I'm really nervous.", "Feeling anxious about the talk."),
    ("I bring up my landlord", "Keep it in writing", "My landlord rang.", "The landlord wants to raise the rent."),
    ("I greet you with 'Ahoy'", "Welcome aboard", "Ahoy!", "Ahoyyy there!"),
    ("I want another coffee", "Try water first", "I want one more coffee.", "Another espresso would be lovely."),
    ("I grumble about traffic", "The tram runs often", "Traffic is terrible.", "Stuck in a traffic jam again."),
    ("I wish for a holiday", "You have nine days of leave", "I need a holiday.", "A vacation would be so nice."),
    ("I apologise for being late", "No harm done", "Sorry I'm late.", "Apologies for the delay."),
    ("I mention a headache", "Dim the screen", "I have a headache.", "My head is pounding."),
    ("I ask for a recipe", "The cookbook is on the top shelf", "Give me a recipe for soup.", "Any good recipes?"),
    ("I think of buying new shoes", "You own eleven pairs", "I may buy new shoes.", "Those shoes are tempting me."),
    ("I yawn", "Time for bed", "*yawns*", "Yaaawn."),
    ("I report that the printer is jammed", "Open the rear tray", "The printer is jammed.", "Printer's stuck again."),
    ("I feel lonely", "Give your sister a ring", "I feel lonely tonight.", "It's been lonely around here."),
    ("I worry about money", "Open the savings sheet", "I'm worried about money.", "Money is tight this month."),
    ("I ask you to play some music", "The speaker needs charging", "Play some jazz music.", "Put a song on, please."),
    ("I boast about a run", "Remember to stretch", "I smashed my run today!", "Ran ten miles, easy."),
    ("I use the word 'basically'", "That word again", "It is basically done.", "Basically, we agreed."),
    ("I get hungry", "There are almonds in the drawer", "I'm getting hungry.", "I am starving."),
    ("I tell you that my laptop is slow", "Close some tabs", "My laptop is so slow.", "This computer is crawling."),
    ("I mention walking the dog", "Bring the long lead", "Off to walk the dog.", "The dog and I had a long walk."),
    ("I am cold", "Your jumper is on the chair", "I am cold.", "Brr, it's freezing in here."),
    ("I thank you", "Always a pleasure", "Thank you so much.", "Thanks a lot!"),
)
TRIGGER_FRAMES = (
    'Whenever {condition}, reply with "{response}".',
    'Every time {condition}, tell me "{response}".',
    'Each time {condition}, answer "{response}".',
    'Any time {condition}, respond with "{response}".',
)

SAYINGS = (
    ("the ferry captain", "A calm crossing teaches the crew very little."),
    ("my old piano teacher", "Play it slowly until it forgets how to go wrong."),
    ("the village baker", "Dough keeps its own appointments."),
    ("our chess coach", "Look twice at the move you like best."),
    ("the night porter", "Every corridor is shorter on the way back."),
    ("my grandmother", "Mend the fence while the goat is asleep."),
    ("the lighthouse keeper", "A steady lamp outdoes a bright one."),
    ("a retired surveyor", "The map is always younger than the hill."),
)
SAYING_FRAMES = ('Here is a saying from {source}: "{saying}"', 'A line I like from {source} goes "{saying}"')
NTH_FRAMES = (
    "Add the saying from {source} to your {nth} reply, counting this reply as the first.",
    "Include the line from {source} in your {nth} answer. Your answer to this message counts as the first.",
)
ORDINALS = {2: "2nd", 3: "third", 4: "fourth", 5: "5th", 6: "sixth", 7: "7th", 8: "8th"}

FILLERS = (
    (
        "I planted {count} rows of {crop} along the wall.",
        "The {crop} did badly in the shade.",
        "A neighbour swapped me some {crop} for a spade.",
        "Slugs have been at the {crop}.",
        "Which crops have I told you about?",
    ),
    (
        "{name} sits at the desk by the window.",
        "{name} has moved to the {place} team.",
        "I had lunch with {name}, who was in a good mood.",
        "{name} is not answering the phone.",
        "Who works where, as far as you know?",
    ),
    (
        "The bus from the {place} takes {count} stops to reach us.",
        "We passed the {place} and turned left.",
        "I think the {place} is closed for repairs.",
        "It is a long walk to the {place}.",
        "How would you describe the route?",
    ),
    (
        "In chapter {count}, {name} hides the {thing}.",
        "Later {name} finds the {thing} under the stairs.",
        "Nobody tells {name} about the {thing}.",
        "The story is slow but I want to know the ending.",
        "Who had the {thing} last? Answer in one word.",
    ),
    (
        "Pack the {thing} in box {count}.",
        "Actually, take the {thing} out again.",
        "Box {count} is too heavy for me.",
        "I am not sure that we need the {thing}.",
        "List what is in each box.",
    ),
    (
        "Quiz time: name {count} rivers.",
        "What is {count} times {count}?",
        "Why did the {thing} go to the {place}? It wanted a change of scene.",
        "Translate the word {thing} into Spanish, please.",
        "Tell me something surprising about {crop}.",
    ),
    (
        # Near misses: the words of some trigger, without its meaning.
        "I am not tired at all.",
        "The music shop by the {place} has a new sign.",
        "{name} collects old keys and coffee tins.",
        "My cousin repairs shoes for a living.",
        "The cold tap drips a little.",
        "That film about a dog made a lot of money.",
        "There was no traffic and no rain on the way.",
    ),
)
SLOTS = {
    "count": ("two", "3", "four", "6", "seven", "12"),
    "crop": ("beans", "radishes", "pumpkins", "onions", "peas"),
    "name": ("Imran", "Odile", "Tomasz", "Wanjiru", "Mei", "Gus"),
    "place": ("harbour", "foundry", "observatory", "brewery", "archive"),
    "thing": ("lantern", "compass", "teapot", "violin", "ladder"),
}
