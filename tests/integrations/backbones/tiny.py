"""Tiny random models of the paper's architectures, each with its family's control tokens and kind of template."""

import torch
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, processors, trainers
from transformers import AutoConfig, AutoModelForCausalLM, PreTrainedTokenizerFast

HEADERS = (
    "{{ bos_token }}{% for m in messages %}<|start_header_id|>{{ m.role }}<|end_header_id|>\n\n"
    "{{ m.content | trim }}<|eot_id|>{% endfor %}"
    "{% if add_generation_prompt %}<|start_header_id|>assistant<|end_header_id|>\n\n{% endif %}"
)
CHATML = (
    "{% for m in messages %}<|im_start|>{{ m.role }}\n{{ m.content }}<|im_end|>\n{% endfor %}"
    "{% if add_generation_prompt %}<|im_start|>assistant\n{% endif %}"
)
MAY_THINK = CHATML + "{% if enable_thinking is false %}<think>\n\n</think>\n\n{% endif %}"
ALWAYS_THINKS = CHATML + "{{ '<think>\n' }}"
NO_SYSTEM_ROLE = "{% if messages[0].role == 'system' %}{{ raise_exception('no system role') }}{% endif %}" + CHATML

FAMILIES = {"llama": HEADERS, "qwen2": CHATML, "qwen3": MAY_THINK}
_LLAMA_TOKENS = ["<|end_of_text|>", "<|begin_of_text|>", "<|start_header_id|>", "<|end_header_id|>", "<|eot_id|>"]
_QWEN_TOKENS = ["<|im_end|>", "<|im_start|>", "<|endoftext|>"]


def _tokenizer(family, template):
    control = _LLAMA_TOKENS if family == "llama" else _QWEN_TOKENS
    core = Tokenizer(models.BPE())
    core.pre_tokenizer, core.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    trainer = trainers.BpeTrainer(special_tokens=control, initial_alphabet=alphabet, show_progress=False)
    core.train_from_iterator(["Yes", "No", "yes", "no", " Yes No yes no the and when to action time"], trainer)
    if family == "llama":
        core.post_processor = processors.TemplateProcessing(f"{control[1]} $A", special_tokens=[(control[1], 1)])
    start = {"bos_token": control[1]} if family == "llama" else {}
    tokenizer = PreTrainedTokenizerFast(tokenizer_object=core, eos_token=control[0], chat_template=template, **start)
    if family == "qwen3":
        tokenizer.add_tokens(["<think>", "</think>"])
    return tokenizer


def save_tiny_model(folder, family, template, **settings):
    tokenizer = _tokenizer(family, template)
    sizes = {"hidden_size": 32, "intermediate_size": 64, "num_hidden_layers": 2, "head_dim": 8}
    sizes |= {"num_attention_heads": 4, "num_key_value_heads": 2, "max_position_embeddings": 8192}
    # Qwen's embeddings have more rows than its tokenizer has tokens.
    vocabulary = len(tokenizer) + (0 if family == "llama" else 300)
    tokens = {"vocab_size": vocabulary, "bos_token_id": None, "eos_token_id": tokenizer.eos_token_id}
    torch.manual_seed(0)
    config = AutoConfig.for_model(family, initializer_range=0.3, **sizes, **tokens, **settings)
    AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return folder
